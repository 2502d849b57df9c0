import { setImmediate } from 'node:timers/promises';
import type { NumberRange } from '../../core/protocol/work.js';
import type { RowPlace } from '../../core/row-place.js';
import { isThenable } from '../../core/values.js';
import { CELLS } from '../container/control.js';
import { settling } from '../container/stuck.js';
import { cells } from '../container/watchdog-link.js';
import { currentLeg } from '../legs/leg.js';
import { isMemoryShort } from '../memory/heap.js';
import { Cursor, type Input, type Loop, type LoopHost, type LoopOutput, loopFor, type Pending } from './loop.js';
import { blame, placerOf } from './places.js';
import { type RowIterable, rowsOfResult, type Step } from './step.js';

/** Rows that can be had with no waiting. An iterable may compute each row only when it is asked for. */
export type Run = Iterable<unknown> | NumberRange;

export type RowSource = AsyncIterable<Run> | Iterable<Run>;

type Chore = Pending | { kind: 'async-iterator'; level: number; iterator: AsyncIterator<unknown> };

/** Only for rows of under 100 ns. If they then turn slow, so many run before anyone notices. */
const MAX_STRIDE = 128;

/**
 * Pushes a source through fused steps into a sink. A row goes all the way before the next is made, as with nested loops
 * in plain JavaScript. The loops are synchronous, and what they can't do waits on a stack.
 */
export class Pump implements LoopHost {
  at = 0;
  stride = 1;
  readonly #runs: AsyncIterator<Run> | Iterator<Run>;
  readonly #stack: Chore[] = [];
  readonly #loops = new Map<number, Loop>();
  readonly #leg = currentLeg();
  /** The source's current run, and how many rows came before it. */
  #input: Input = [];
  #rowsBefore = 0;
  #rowsInTurn = 0;
  #hasRun = false;

  constructor(
    source: RowSource,
    private readonly steps: readonly Step[],
    private readonly sink: LoopOutput,
  ) {
    this.#runs = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** Goes on until the sink pauses, and then returns true. With false, `wait()` is due. */
  advance(): boolean {
    const stack = this.#stack;
    try {
      while (stack.length > 0 && !this.#isTurnOver) {
        const chore = stack[stack.length - 1];
        if (chore.kind === 'async-iterator' || (chore.kind === 'result' && isThenable(chore.result))) break;
        stack.pop();
        if (chore.kind === 'result') this.#emit(chore, chore.result);
        else if (this.#run(chore)) return true;
      }
      return false;
    } catch (error) {
      throw this.#blamed(error);
    }
  }

  /** Awaits what `advance()` stopped for. Returns false when there are no more rows. */
  async wait(): Promise<boolean> {
    const chore = this.#stack.at(-1);
    // A promise comes first: during a turn its rejection would count as unhandled.
    if (chore?.kind !== 'result' && this.#isTurnOver) await this.#nextTurn();
    this.enters(chore ? chore.level + Number(chore.kind === 'result') : 0);
    if (!chore) {
      const next = await this.#runs.next();
      if (!next.done) this.#begin(next.value);
      return !next.done;
    }
    try {
      if (chore.kind === 'result') {
        this.#stack.pop();
        this.#emit(chore, await settlingOf(chore));
      } else if (chore.kind === 'async-iterator') {
        const next = await chore.iterator.next();
        if (next.done) this.#stack.pop();
        else this.#feed(chore.level, [next.value]);
      }
      return true;
    } catch (error) {
      throw this.#blamed(error);
    }
  }

  /** Lets an abandoned generator run its own `finally`. */
  async close(): Promise<void> {
    try {
      for (const chore of this.#stack.splice(0).reverse()) {
        if (chore.kind === 'async-iterator') await chore.iterator.return?.();
        else if (chore.kind === 'rows' && chore.input instanceof Cursor) chore.input.close();
      }
    } finally {
      await this.#runs.return?.();
    }
  }

  push(work: Pending): void {
    this.#stack.push(work);
  }

  enters(level: number): void {
    if (this.#leg.isWatched)
      this.#leg.enters(this.steps.findLast((step, at) => at < level && step.cutPoint)?.cutPoint?.spreadPoint);
  }

  place(): RowPlace | undefined {
    const input = this.#input;
    const placer = placerOf(input instanceof Cursor ? input.iterator : input);
    if (placer) return placer.placeOf(this.at);
    // A join or a zip doesn't know how many rows it has given in earlier legs.
    return this.#leg.isLater ? {} : { position: this.#rowsBefore + this.at };
  }

  /** Timers, downloads and a request to stop get their turn whenever the bell has rung. */
  get #isTurnOver(): boolean {
    return cells[CELLS.bell] !== 0 && this.#hasRun;
  }

  async #nextTurn(): Promise<void> {
    const leg = this.#leg;
    // Also where no operator holds rows, garbage and buffers must not pile up.
    isMemoryShort(leg.task);
    await setImmediate();
    leg.task.signal.throwIfAborted();
    cells[CELLS.bell] = 0;
    leg.look();
    await leg.explaining;
    this.stride = Math.min(MAX_STRIDE, 1 + (this.#rowsInTurn >> 10));
    this.#rowsInTurn = 0;
    this.#hasRun = false;
  }

  #begin(run: Run): void {
    this.#leg.starts();
    this.#rowsBefore += 'length' in this.#input ? this.#input.length : 0;
    if (Symbol.iterator in run) this.#feed(0, run);
    else this.#push(0, run, run.first, run.first + run.count);
    this.#input = (this.#stack[0] as Extract<Chore, { kind: 'rows' }>).input;
  }

  #run({ level, input, from, end }: Extract<Chore, { kind: 'rows' }>): boolean {
    if (from >= end || (input instanceof Cursor && input.isDone)) return false;
    const { steps, sink } = this;
    const { isWatched } = this.#leg;
    const key =
      2 * (Array.isArray(input) ? 2 * level : input instanceof Cursor ? 2 * level + 1 : -1) + Number(isWatched);
    let loop = this.#loops.get(key);
    if (!loop) {
      loop = loopFor(steps, level, input, sink, isWatched);
      this.#loops.set(key, loop);
    }
    // Some work must come before each turn, or a leg might be cut where it began.
    if (!this.#hasRun) cells[CELLS.bell] = 0;
    this.#hasRun = true;
    const reached = loop(input, from, end, steps, sink, this);
    if (typeof reached === 'boolean') return reached;
    if (reached < end) this.#push(level, input, reached, end);
    if (level === 0) this.#rowsInTurn += reached - from;
    return false;
  }

  #blamed(error: unknown): unknown {
    const input = this.#input;
    const isShown = !(input instanceof Cursor || placerOf(input)?.hidesRows);
    const rowOf = (run: unknown[] | NumberRange) =>
      Array.isArray(run) ? run[this.at] : run.start + this.at * run.step;
    blame(error, this.place(), isShown ? { row: rowOf(input) } : undefined);
    return error;
  }

  #emit({ level, row }: Extract<Chore, { kind: 'result' }>, result: unknown): void {
    this.#feed(level + 1, rowsOfResult(this.steps[level].method, row, result, this));
  }

  #feed(level: number, rows: RowIterable): void {
    if (Array.isArray(rows)) this.#push(level, rows, 0, rows.length);
    else if (Symbol.asyncIterator in rows) {
      this.#stack.push({ kind: 'async-iterator', level, iterator: rows[Symbol.asyncIterator]() });
    } else this.#push(level, new Cursor(rows[Symbol.iterator]()), 0, Infinity);
  }

  #push(level: number, input: Input, from: number, end: number): void {
    this.#stack.push({ kind: 'rows', level, input, from, end });
  }
}

/** The chore lets go of its promise, which can then be found stuck. */
function settlingOf(chore: { result: unknown }): Promise<unknown> {
  const waiting = settling(chore.result);
  chore.result = undefined;
  return waiting;
}
