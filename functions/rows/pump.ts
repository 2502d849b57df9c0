import { setImmediate } from 'node:timers/promises';
import type { NumberRange } from '../../core/protocol/work.js';
import { currentTask } from '../../core/task-scope.js';
import { isThenable } from '../../core/values.js';
import { isMemoryShort } from '../memory/heap.js';
import { Cursor, type Input, type Loop, loopFor, type Pending, type Sink } from './loop.js';
import { type RowIterable, rowsOfResult, type Step } from './step.js';

/** Rows that can be had with no waiting. An iterable may compute each row only when it is asked for. */
export type Run = Iterable<unknown> | NumberRange;

export type RowSource = AsyncIterable<Run> | Iterable<Run>;

type Chore = Pending | { kind: 'async-iterator'; level: number; iterator: AsyncIterator<unknown> };

/** How long the loops may keep the event loop from timers, downloads and a request to stop. */
const TURN_MS = 10;
const MAX_SLICE_ROWS = 1 << 20;
/** Reading the clock costs more than a small chore. */
const CHORES_PER_CLOCK = 16;

/**
 * Pushes a source through fused steps into a sink. A row goes all the way before the next is made, as with nested loops
 * in plain JavaScript. The loops are synchronous, and what they can't do waits on a stack.
 */
export class Pump {
  readonly #runs: AsyncIterator<Run> | Iterator<Run>;
  readonly #stack: Chore[] = [];
  readonly #loops = new Map<number, Loop>();
  readonly #task = currentTask();
  #sliceRows = 16;
  #turnStartMs = performance.now();
  #choresLeft = 0;
  #isTurnOver = false;

  constructor(
    source: RowSource,
    private readonly steps: readonly Step[],
    private readonly sink: Sink,
  ) {
    this.#runs = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** Goes on until the sink pauses, and then returns true. With false, `wait()` is due. */
  advance(): boolean {
    const stack = this.#stack;
    while (stack.length > 0 && !this.#turnEnds()) {
      const chore = stack[stack.length - 1];
      if (chore.kind === 'async-iterator' || (chore.kind === 'result' && isThenable(chore.result))) break;
      stack.pop();
      if (chore.kind === 'result') this.#emit(chore, chore.result);
      else if (this.#run(chore)) return true;
    }
    return false;
  }

  /** Awaits what `advance()` stopped for. Returns false when there are no more rows. */
  async wait(): Promise<boolean> {
    if (this.#isTurnOver) await this.#nextTurn();
    const chore = this.#stack.at(-1);
    if (!chore) {
      const next = await this.#runs.next();
      if (next.done) return false;
      if (Symbol.iterator in next.value) this.#feed(0, next.value);
      else this.#push(0, next.value, next.value.first, next.value.first + next.value.count);
    } else if (chore.kind === 'result') {
      this.#stack.pop();
      this.#emit(chore, await chore.result);
    } else if (chore.kind === 'async-iterator') {
      const next = await chore.iterator.next();
      if (next.done) this.#stack.pop();
      else this.#feed(chore.level, [next.value]);
    }
    return true;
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

  #turnEnds(): boolean {
    if (this.#choresLeft-- > 0) return false;
    this.#isTurnOver = performance.now() - this.#turnStartMs > TURN_MS;
    this.#choresLeft = this.#isTurnOver ? 0 : CHORES_PER_CLOCK;
    return this.#isTurnOver;
  }

  async #nextTurn(): Promise<void> {
    // Also where no operator holds rows, garbage and buffers must not pile up.
    if (this.#task) isMemoryShort(this.#task);
    await setImmediate();
    this.#task?.signal.throwIfAborted();
    this.#turnStartMs = performance.now();
    this.#isTurnOver = false;
    this.#choresLeft = 1;
  }

  #run({ level, input, from, end }: Extract<Chore, { kind: 'rows' }>): boolean {
    if (from >= end || (input instanceof Cursor && input.isDone)) return false;
    const { steps, sink } = this;
    const key = Array.isArray(input) ? 2 * level : input instanceof Cursor ? 2 * level + 1 : -1;
    let loop = this.#loops.get(key);
    if (!loop) {
      loop = loopFor(steps, level, input, sink);
      this.#loops.set(key, loop);
    }
    const sliceRows = this.#sliceRows;
    if (end - from <= sliceRows) {
      return loop(input, from, end, steps, sink, this.#stack);
    }
    this.#push(level, input, end === Infinity ? 0 : from + sliceRows, end);
    const startMs = performance.now();
    const paused = loop(input, from, from + sliceRows, steps, sink, this.#stack);
    const quick = performance.now() - startMs < TURN_MS;
    // A generator that ends within the slice says nothing of how long a whole one takes.
    const isWhole = !(input instanceof Cursor && input.isDone);
    if (!quick) this.#sliceRows = Math.ceil(sliceRows / 2);
    else if (isWhole) this.#sliceRows = Math.min(sliceRows * 2, MAX_SLICE_ROWS);
    if (!quick || isWhole) this.#choresLeft = 0;
    return paused;
  }

  #emit({ level, row }: Extract<Chore, { kind: 'result' }>, result: unknown): void {
    this.#feed(level + 1, rowsOfResult(this.steps[level].method, row, result));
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
