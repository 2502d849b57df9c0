import type { NumberRange } from '../../core/protocol/work.js';
import { Recent } from '../../core/recent.js';
import { asPair } from '../../core/values.js';
import { CELLS } from '../container/control.js';
import { cells } from '../container/watchdog-link.js';
import type { RowLocator } from '../legs/cut-point.js';
import { MEANINGS, passesItems, type Step } from './step.js';

/** Takes the rows of a loop. */
export type LoopOutput = CalledSink | InlineSink;

/** A sink that is part of the loop's own code, so that its state lives in registers. It never pauses. */
export interface InlineSink {
  /** Statements that see it as `sink`: at the loop's start, for each `item`, and wherever the loop ends. */
  readonly code: { enter: string; each: string; exit: string };
  readonly flavour?: string;
}

export interface CalledSink {
  /** Returns true to pause the loop after this row. */
  accept(rowOrKey: unknown, value?: unknown): boolean;
  /** Has each pair's key and value passed apart, so that V8 needn't build the pair. */
  readonly takesPairs?: boolean;
  /** Runs at each pause. Returns true when no more rows are wanted. */
  paused?(): boolean | undefined | Promise<boolean | undefined>;
  /** Tells sinks apart that call different user code, so that each gets a loop of its own. */
  readonly flavour?: string;
}

/** An iterator that a loop reads, such as a generator of the user's. */
export class Cursor {
  isDone = false;
  /** How many rows it had, once it is done. */
  length = 0;

  constructor(readonly iterator: Iterator<unknown>) {}

  close(): void {
    if (!this.isDone) this.iterator.return?.();
    this.isDone = true;
  }
}

export type Input = unknown[] | NumberRange | Cursor;

/** Work that a loop left when it paused. `level` is the index of the step that its rows enter next. */
export type Pending =
  | { kind: 'rows'; level: number; input: Input; from: number; end: number }
  /** The callback at `level` gave a promise, or an iterable that isn't an array. */
  | { kind: 'result'; level: number; row: unknown; result: unknown };

/** Whoever runs a loop. */
export interface LoopHost extends RowLocator {
  /** The index of the source's row that is being computed. A loop sets it whenever someone may ask. */
  at: number;
  /** How many of the source's rows may pass between two looks at the bell, which slow a simple loop by half. */
  readonly stride: number;
  push(work: Pending): void;
  /** A watched loop is about to compute rows that enter this step. */
  enters(level: number): void;
}

/**
 * Gives the first row that it has not reached, when it has ended or heard the bell. Or it stops within a row, and pushes
 * what is left on `host`, the next first out. Then it gives whether the sink has asked for that.
 */
export type Loop = (
  input: Input,
  from: number,
  end: number,
  steps: readonly Step[],
  sink: LoopOutput,
  host: LoopHost,
) => number | boolean;

/** How a loop gets row `i`. The commonest range needs no arithmetic, and so no checks for overflow. */
const READ_ROW = {
  array: 'const row = input[i];',
  range: 'const row = start + i * step;',
  counting: 'const row = i;',
  cursor:
    'const next = input.iterator.next(); if (next.done) { input.isDone = true; input.length = end = i; break; } const row = next.value;',
};

function kindOf(input: Input): keyof typeof READ_ROW {
  if (Array.isArray(input)) return 'array';
  if (input instanceof Cursor) return 'cursor';
  return input.start === 0 && input.step === 1 ? 'counting' : 'range';
}

const loops = new Recent<Loop>(256);
let compiled = 0;

/**
 * One synchronous loop over the steps from `level` on. Each chain of callbacks gets its own copy of the code, so
 * V8 sees one target at each call and inlines it, however many other jobs the container has run.
 */
export function loopFor(
  steps: readonly Step[],
  level: number,
  input: Input,
  sink: LoopOutput,
  isWatched: boolean,
): Loop {
  const kind = kindOf(input);
  const callbacks = steps.slice(level).map(step => `${step.method} ${Function.prototype.toString.call(step.fn)}`);
  const taker = 'code' in sink ? sink.code.each : sink.constructor.name;
  const key = [level, kind, isWatched, taker, sink.flavour, ...callbacks].join('\0');
  // The counter keeps V8's compilation cache from sharing type feedback between loops of one shape.
  const text = () => `${source(steps, level, kind, sink, isWatched)}//${compiled++}`;
  return loops.get(key) ?? loops.set(key, new Function('asPair', 'cells', text())(asPair, cells));
}

/** Rows may turn slow at any point, and reading the clock for each would cost more than most callbacks. */
const IS_QUIET = `cells[${CELLS.bell}] === 0`;

/** The check is spelt out, since a shared function would have seen every kind of array, and be slow for all. */
const pair = (row: string) => `(Array.isArray(${row}) && ${row}.length === 2 ? ${row} : asPair(${row}))`;

function source(
  steps: readonly Step[],
  level: number,
  kind: keyof typeof READ_ROW,
  sink: LoopOutput,
  isWatched: boolean,
) {
  const head = steps.slice(level).map((_, at) => `const f${level + at} = steps[${level + at}].fn;`);
  const body: string[] = [];
  const { enter = '', exit = '' } = 'code' in sink ? sink.code : {};
  const locate = level === 0 ? 'host.at = i;' : '';
  const enters = (at: number) => (isWatched ? `host.enters(${at});` : '');
  const rowsFrom = (at: number, input: string, from: string, end: string) =>
    `host.push({ kind: 'rows', level: ${at}, input: ${input}, from: ${from}, end: ${end} });`;
  let leave = `${exit} ${locate} ${rowsFrom(level, 'input', 'i + 1', 'end')}`;
  let closers = '}}';
  let row = 'row';
  head.push('from = small(from); end = small(end); let i = from;');
  head.push(`const stride = ${isWatched || level > 0 ? 1 : 'host.stride'};`);
  if (kind === 'range') head.push('const start = small(input.start), step = small(input.step);');
  body.push(`while (i < end && ${IS_QUIET}) {`);
  body.push(`for (const stop = Math.min(end, i + stride); i < stop; i++) {`);
  body.push(isWatched || steps.some(step => step.locates) ? locate : '', enters(level), READ_ROW[kind]);

  for (let at = level; at < steps.length; at++) {
    const { method, cutPoint, locates, isOnlyWatched } = steps[at];
    if (isOnlyWatched && !isWatched) continue;
    const { takes, gives, emit } = MEANINGS[method];
    const result = `r${at}`;
    const next = `v${at}`;
    const defer = `{ ${leave} host.push({ kind: 'result', level: ${at}, row: ${row}, result: ${result} }); return false; }`;
    body.push(
      `const ${result} = f${at}(${takes === 'value' ? `${pair(row)}[1]` : row}${cutPoint || locates ? ', host' : ''});`,
    );

    if (gives === 'many') {
      // Not an arrow in the loop, which would make V8 keep `row` on the heap.
      head.push(`const rows${at} = (row, items) => Array.from(items, item => ${emit('row', 'item')});`);
      const rest = passesItems(method) ? result : `rows${at}(${row}, ${result})`;
      const itemsFrom = (from: string) => rowsFrom(at + 1, rest, from, `${result}.length`);
      body.push(`if (!Array.isArray(${result})) ${defer}`);
      body.push(`let j${at} = 0; for (; j${at} < ${result}.length && ${IS_QUIET}; j${at}++) {`, enters(at + 1));
      body.push(`const ${next} = ${emit(row, `${result}[j${at}]`)};`);
      closers = `} if (j${at} < ${result}.length) { ${leave} ${itemsFrom(`j${at}`)} return false; } ${closers}`;
      leave += itemsFrom(`j${at} + 1`);
    } else {
      body.push(
        `if (typeof ${result} === 'object' && ${result} !== null && typeof ${result}.then === 'function') ${defer}`,
      );
      if (gives === 'verdict') body.push(`if (!${result}) continue;`);
      body.push(`const ${next} = ${emit(row, result)};`);
    }
    row = next;
  }
  const take =
    'code' in sink
      ? `const item = ${row}; ${sink.code.each}`
      : `if (sink.accept(${sink.takesPairs ? `${pair(row)}[0], ${row}[1]` : row})) { ${leave} return true; }`;
  // A whole number that V8 has stored as a double would make the callbacks' arithmetic floating-point too.
  return `'use strict';
    const small = number => ((number | 0) === number ? number | 0 : number);
    return function fusedLoop(input, from, end, steps, sink, host) {
      ${head.join('\n')}
      ${enter}
      try {
        ${body.join('\n')}
        ${enters(0)}
        ${take}
        ${closers}
      } catch (error) { ${locate} throw error; }
      ${exit}
      return i;
    };`;
}
