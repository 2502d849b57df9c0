import type { Partition } from '../../core/partition.js';

/** Some rows of a source. */
export interface SourceBatch<Row, Position = unknown> {
  rows: readonly Row[];
  /** Where the rows after these start. With it, a task can be cut here at the time limit, and resumed from here. */
  next?: Position;
}

/**
 * A kind of input, for `sc.read()`.
 *
 * 1. At the first action, the driver calls `splits`, and with `resume` also `version`.
 * 2. An executor calls `read` for each split. It is called again after a failure, and after a cut.
 *
 * `read` travels like any callback. The other methods stay on the driver, and may use live connections.
 */
export interface Source<Row, Split = unknown, Position = unknown> {
  /** One serializable value for each partition. If it throws, the action fails, and the next one calls it again. */
  splits(): readonly Split[] | PromiseLike<readonly Split[]>;
  /** The rows of a split: all, or those from a `next` that it has given. If it throws, the task is retried. */
  read(split: Split, from?: Position): AsyncIterable<SourceBatch<Row, Position>> | Iterable<SourceBatch<Row, Position>>;
  /** A serializable value that changes whenever the rows may have. Without it, a resumed run reads again. */
  version?(): unknown;
}

/**
 * A kind of output, for `rdd.write()`.
 *
 * 1. An executor calls `write` for each attempt at a partition. It puts the rows where readers don't see them yet.
 * 2. The driver accepts one attempt of each partition, and calls `commit` with their receipts.
 * 3. If the job or the commit fails, it calls `abort`.
 *
 * `write` travels like any callback. The other methods stay on the driver, and may use live connections.
 */
export interface Sink<Row, Receipt = unknown> {
  /** Gives a serializable receipt. If it throws, the task is retried. A lost attempt's receipt reaches nobody. */
  write(rows: Partition<Row>): Receipt | PromiseLike<Receipt>;
  /** Gets the receipts in partition order. A resumed run that can't tell whether this has happened passes the same `id`. */
  commit(receipts: Receipt[], id: string): unknown;
  /** Gets the receipts that were accepted before the failure. If it throws, that is a warning. */
  abort?(receipts: Receipt[]): unknown;
}
