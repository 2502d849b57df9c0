import type { BatchScope } from '../lineage/node.js';
import type { RDD } from '../rdd/rdd.js';

/** One tick of a streaming context. */
export interface Batch extends BatchScope {
  /** Counts from 1. */
  number: number;
  timeMs: number;
  /** Whether the stream is ending, so that a queue gives no more. */
  isDraining: boolean;
  /** What each stream has made of it so far. */
  rdds: Map<Flow, RDD<unknown> | undefined>;
}

/** A stream, as its context sees it. */
export interface Flow {
  parents: readonly Flow[];
  /** It has an RDD in every so many batches. */
  slide: number;
  /** For how many later batches the blocks of one batch are needed. */
  history: number;
  /** Called in every batch, after its parents. */
  advance(batch: Batch): RDD<unknown> | undefined | Promise<RDD<unknown> | undefined>;
}

/** The streams and outputs of one context. */
export interface StreamGraph {
  batchMs: number;
  /** Throws once the context has started. */
  checkOpen(): void;
  addOutput(flow: Flow, write: (rdd: RDD<unknown>, timeMs: number) => unknown): void;
}

export async function rddOf(flow: Flow, batch: Batch): Promise<RDD<unknown> | undefined> {
  if (!batch.rdds.has(flow)) {
    for (const parent of flow.parents) await rddOf(parent, batch);
    batch.rdds.set(flow, await flow.advance(batch));
  }
  return batch.rdds.get(flow);
}
