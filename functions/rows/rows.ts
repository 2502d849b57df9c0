import type { RowMethod } from '../../core/protocol/operator.js';
import { BatchSizer } from '../memory/estimate.js';
import type { CalledSink, Sink } from './loop.js';
import { pump, type RowSource } from './pump.js';
import type { Step } from './step.js';

/** Longer chains are cut, since V8 doesn't optimise a huge function. */
const MAX_FUSED_STEPS = 32;

class BatchSink implements CalledSink {
  rows: unknown[] = [];
  readonly sizer = new BatchSizer();

  accept(row: unknown): boolean {
    return this.rows.push(row) >= this.sizer.rows;
  }
}

/** A partition that has yet to be computed: a source, and the row steps that will run over it as one loop. */
export class Rows {
  constructor(
    private readonly source: RowSource,
    private readonly steps: readonly Step[] = [],
  ) {}

  /** Rows that come from one computation, which starts when they are first read. */
  static lazy(compute: () => Promise<unknown[]>): Rows {
    return new Rows(
      (async function* () {
        yield await compute();
      })(),
    );
  }

  step(method: RowMethod, fn: Step['fn']): Rows {
    if (this.steps.length >= MAX_FUSED_STEPS) return new Rows(this.batches(), [{ method, fn }]);
    return new Rows(this.source, [...this.steps, { method, fn }]);
  }

  /** Yields whenever the sink pauses. */
  pump(sink: Sink): AsyncGenerator<void> {
    return pump(this.source, this.steps, sink);
  }

  async drain<S extends Sink>(sink: S): Promise<S> {
    for await (const _ of this.pump(sink)) if ('paused' in sink && (await sink.paused?.())) break;
    return sink;
  }

  /** The first batch is one row, so a reader that stops early has computed little. No batch is empty. */
  async *batches(): AsyncGenerator<unknown[]> {
    if (this.steps.length === 0 && !('count' in this.source)) {
      for await (const batch of this.source) if (batch.length > 0) yield batch;
      return;
    }
    const sink = new BatchSink();
    for await (const _ of this.pump(sink)) {
      const { rows } = sink;
      sink.rows = [];
      sink.sizer.saw(rows);
      yield rows;
    }
    if (sink.rows.length > 0) yield sink.rows;
  }

  async toArray(): Promise<unknown[]> {
    const rows: unknown[] = [];
    for await (const batch of this.batches()) for (const row of batch) rows.push(row);
    return rows;
  }
}
