import { copyOf } from '../../core/codec/copy.js';
import type { RowMethod } from '../../core/protocol/operator.js';
import { asPair } from '../../core/values.js';
import type { CutPoint, Ownership, RowLocator } from '../legs/cut-point.js';
import { Cut, currentLeg } from '../legs/leg.js';
import { Gatherer } from './gatherer.js';
import type { CalledSink, LoopOutput } from './loop.js';
import { placed } from './places.js';
import { Pump, type RowSource } from './pump.js';
import { MEANINGS, type Step } from './step.js';

/** Longer chains are cut, since V8 doesn't optimise a huge function. */
const MAX_FUSED_STEPS = 32;

/** Computes each row when it is asked for, until the pump has to wait. */
class LazyRun implements CalledSink, IterableIterator<unknown> {
  pump!: Pump;
  hasRow = false;
  row: unknown;

  accept(row: unknown): boolean {
    this.row = row;
    return true;
  }

  next(): IteratorResult<unknown> {
    if (!this.hasRow && !this.pump.advance()) return { done: true, value: undefined };
    this.hasRow = false;
    return { done: false, value: this.row };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

/** A partition that has yet to be computed: a source, and the row steps that will run over it as one loop. */
export class Rows {
  readonly isOwn: boolean;

  constructor(
    private readonly source: RowSource,
    readonly ownership: Ownership,
    private readonly steps: readonly Step[] = [],
  ) {
    this.isOwn = ownership === 'own';
  }

  /** Rows that come from one computation, which starts when they are first read. */
  static lazy(compute: () => Promise<unknown[]>, ownership: Ownership): Rows {
    async function* source() {
      yield await compute();
    }
    return new Rows(source(), ownership);
  }

  /** With a function of the library's, which gives nothing but new objects and parts of its row. */
  step(method: RowMethod, fn: Step['fn'], ownership = this.ownership): Rows {
    return this.#with({ method, fn }, ownership);
  }

  /** The same, for a function that asks where each row came from. */
  locating(method: RowMethod, fn: (row: unknown, locator: RowLocator) => unknown): Rows {
    return this.#with({ method, fn, locates: true }, this.ownership);
  }

  /** Whether closing a cut point stops these rows within one row. */
  get endsAtCutPoint(): boolean {
    return (
      this.steps.findLast(({ cutPoint, method }) => cutPoint || MEANINGS[method].gives === 'many')?.cutPoint !==
      undefined
    );
  }

  through(cutPoint: CutPoint): Rows {
    const step = { method: 'filter', fn: cutPoint.admits, cutPoint, isOnlyWatched: true } as const;
    return this.#with(step, this.ownership).onEnd(() => cutPoint.end());
  }

  /** Shows the rows to the spread point that they come from, if any. `areSeen` if a callback gets them next. */
  sampledBy(spreadPoint: CutPoint | undefined, areSeen: boolean): Rows {
    if (!spreadPoint || currentLeg().rules.spreadAfterMs === undefined) return this;
    const fn = (row: unknown) => spreadPoint.sample(row, areSeen);
    return this.#with({ method: 'filter', fn, isOnlyWatched: true }, this.ownership);
  }

  /** With a callback of the user's. */
  call(method: RowMethod, fn: Step['fn']): Rows {
    return this.step(method, fn, 'lent');
  }

  /** The same rows, to keep or to change. */
  owned(): Rows {
    return this.isOwn ? this : this.step('map', row => (typeof row === 'object' ? copyOf(row, true) : row), 'own');
  }

  /** The same for pairs, and quicker. */
  ownedPairs(): Rows {
    return this.isOwn ? this : this.step('map', row => [copyOf(asPair(row)[0]), copyOf((row as unknown[])[1])], 'own');
  }

  /** Calls `ended` once the last row has gone through every step. A reader that stops early never gets there. */
  onEnd(ended: () => void): Rows {
    const { source } = this;
    async function* watched() {
      yield* source;
      ended();
    }
    return new Rows(watched(), this.ownership, this.steps);
  }

  /** Yields whenever the sink pauses. */
  async *pump(sink: LoopOutput): AsyncGenerator<void> {
    const pump = new Pump(this.source, this.steps, sink);
    try {
      while (await pump.wait()) while (pump.advance()) yield;
    } finally {
      await pump.close();
    }
  }

  async drain<S extends LoopOutput>(sink: S): Promise<S> {
    for await (const _ of this.pump(sink)) if ('paused' in sink && (await sink.paused?.())) break;
    return sink;
  }

  /** For a reader that is done with each row before it asks for the next, and with each run too. A run may be empty. */
  async *runs(): AsyncGenerator<Iterable<unknown>> {
    if (this.steps.length > 0) return yield* this.#computedRuns(this.source);
    for await (const run of this.source) {
      if (Symbol.iterator in run) yield run;
      else yield* this.#computedRuns([run]);
    }
  }

  /**
   * The rows in arrays, none of them empty, for a reader that the user doesn't see. An object that a callback gave ends
   * its batch, since that callback may change it for its next row.
   */
  async *batches(): AsyncGenerator<unknown[]> {
    const gatherer = new Gatherer();
    const isLent = this.ownership === 'lent';
    try {
      for await (const run of this.runs()) {
        if (this.isOwn && Array.isArray(run)) {
          if (run.length > 0) yield run;
          continue;
        }
        for (const row of run) if (gatherer.add(row) || (isLent && typeof row === 'object')) yield gatherer.take();
        if (gatherer.rows.length > 0) yield gatherer.take();
      }
    } catch (error) {
      if (error instanceof Cut && gatherer.rows.length > 0) yield gatherer.take();
      throw error;
    }
  }

  async toArray(rows: unknown[] = []): Promise<unknown[]> {
    for await (const run of this.runs()) for (const row of run) rows.push(row);
    return rows;
  }

  #with(step: Step, ownership: Ownership): Rows {
    if (this.steps.length >= MAX_FUSED_STEPS) return new Rows(this.runs(), ownership, [step]);
    return new Rows(this.source, ownership, [...this.steps, step]);
  }

  async *#computedRuns(source: RowSource): AsyncGenerator<Iterable<unknown>> {
    const run: LazyRun = placed(new LazyRun(), { placeOf: () => run.pump.place() });
    run.pump = new Pump(source, this.steps, run);
    try {
      while (await run.pump.wait()) {
        run.hasRow = run.pump.advance();
        if (run.hasRow) yield run;
      }
    } finally {
      await run.pump.close();
    }
  }
}
