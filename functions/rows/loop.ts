import type { NumberRange } from '../../core/protocol/work.js';
import { Recent } from '../../core/recent.js';
import { asPair } from '../../core/values.js';
import { MEANINGS, passesItems, type Step } from './step.js';

/** Takes the rows of a loop. */
export type Sink = CalledSink | InlineSink;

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

/** Returns true when the sink asked for a pause. What it didn't get to is pushed on `pending`, the next first out. */
export type Loop = (
  input: Input,
  from: number,
  end: number,
  steps: readonly Step[],
  sink: Sink,
  pending: { push(work: Pending): void },
) => boolean;

/** How a loop gets row `i`. The commonest range needs no arithmetic, and so no checks for overflow. */
const READ_ROW = {
  array: 'const row = input[i];',
  range: 'const row = start + i * step;',
  counting: 'const row = i;',
  cursor: 'const next = input.iterator.next(); if (next.done) { input.isDone = true; break; } const row = next.value;',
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
export function loopFor(steps: readonly Step[], level: number, input: Input, sink: Sink): Loop {
  const kind = kindOf(input);
  const callbacks = steps.slice(level).map(step => `${step.method} ${Function.prototype.toString.call(step.fn)}`);
  const key = [level, kind, 'code' in sink ? sink.code.each : sink.constructor.name, sink.flavour, ...callbacks].join(
    '\0',
  );
  // The counter keeps V8's compilation cache from sharing type feedback between loops of one shape.
  const compile = () => new Function('asPair', `${source(steps, level, kind, sink)}//${compiled++}`)(asPair);
  return loops.get(key) ?? loops.set(key, compile());
}

/** The check is spelt out, since a shared function would have seen every kind of array, and be slow for all. */
const pair = (row: string) => `(Array.isArray(${row}) && ${row}.length === 2 ? ${row} : asPair(${row}))`;

function source(steps: readonly Step[], level: number, kind: keyof typeof READ_ROW, sink: Sink): string {
  const head = steps.slice(level).map((_, at) => `const f${level + at} = steps[${level + at}].fn;`);
  const body: string[] = [];
  let closers = '}';
  const { enter = '', exit = '' } = 'code' in sink ? sink.code : {};
  let leave = `${exit} pending.push({ kind: 'rows', level: ${level}, input, from: i + 1, end });`;
  let row = 'row';
  head.push('from = small(from); end = small(end);');
  if (kind === 'range') head.push('const start = small(input.start), step = small(input.step);');
  body.push(`for (let i = from; i < end; i++) { ${READ_ROW[kind]}`);

  for (let at = level; at < steps.length; at++) {
    const { takes, gives, emit } = MEANINGS[steps[at].method];
    const result = `r${at}`;
    const next = `v${at}`;
    const defer = `{ ${leave} pending.push({ kind: 'result', level: ${at}, row: ${row}, result: ${result} }); return false; }`;
    body.push(`const ${result} = f${at}(${takes === 'value' ? `${pair(row)}[1]` : row});`);

    if (gives === 'many') {
      // Not an arrow in the loop, which would make V8 keep `row` on the heap.
      head.push(`const rows${at} = (row, items) => Array.from(items, item => ${emit('row', 'item')});`);
      const rest = passesItems(steps[at].method) ? result : `rows${at}(${row}, ${result})`;
      body.push(`if (!Array.isArray(${result})) ${defer}`);
      body.push(`for (let j${at} = 0; j${at} < ${result}.length; j${at}++) {`);
      body.push(`const ${next} = ${emit(row, `${result}[j${at}]`)};`);
      leave += `pending.push({ kind: 'rows', level: ${at + 1}, input: ${rest}, from: j${at} + 1, end: ${result}.length });`;
      closers += '}';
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
    return function fusedLoop(input, from, end, steps, sink, pending) {
      ${head.join('\n')}
      ${enter}
      ${body.join('\n')}
      ${take}
      ${closers}
      ${exit}
      return false;
    };`;
}
