import type { Pruned } from '../../core/protocol/files.js';
import type { Evidence, JoinKind, Operator } from '../../core/protocol/operator.js';
import type { Plan } from '../../core/protocol/work.js';
import type { CallSite } from '../call-site.js';
import type { FileInput } from '../files/index.js';
import type { Waiter } from '../turns.js';
import type { CallSettings, Skips } from './calls.js';
import type { Count } from './count.js';
import type { Node } from './node.js';
import type { Partitioning } from './partitioning.js';

/** How an RDD's partitions are made. `parents` are computed by the same task, and a `boundary` by an earlier stage. */
export type Recipe =
  | { kind: 'source'; source: SourceRecipe }
  /** Each partition comes from the same partition of each parent. */
  | {
      kind: 'narrow';
      parents: readonly Node[];
      operator: Operator | DeferredOperator;
      /** The user's callbacks and values, which travel with the task. */
      values: readonly unknown[];
      /** In their place, values that other stages use too. */
      shared?: SharedValues;
      /** The classes that data inside the operator names. */
      classIds: readonly string[];
      calls?: CallSettings;
      /** Whether a partition is known to give no rows, once the stages before it have run. */
      isEmpty?(index: number): boolean;
    }
  /** `given` are the two RDDs that were joined. `parents` are their shuffles, or themselves if their keys are in place. */
  | { kind: 'join'; parents: readonly Node[]; given: readonly Node[]; join: JoinKind }
  /** The partitions of one parent after those of another. */
  | { kind: 'union'; parents: readonly Node[] }
  /** Neighbouring partitions as one. */
  | { kind: 'coalesce'; parents: readonly [Node] }
  /** A partition for each pairing of the parents' partitions. */
  | { kind: 'cartesian'; parents: readonly [Node, Node] }
  /** A first pass gives one row for each partition of the parent. From all those comes each partition's operator. */
  | { kind: 'twoPass'; parents: readonly [Node]; firstPass: FirstPass; operators(rows: never[]): Operator[] }
  | { kind: 'boundary'; boundary: Shuffle | Checkpoint };

/** One whose settings are known only when a partition is planned. */
export interface DeferredOperator {
  op: 'number' | 'sample' | 'split' | 'sampleByKey' | 'lookup';
  forPartition(index: number): Operator;
}

export function deferred<Op extends DeferredOperator['op']>(
  op: Op,
  settings: (index: number) => Omit<Extract<Operator, { op: Op }>, 'op'>,
): DeferredOperator {
  return { op, forPartition: index => ({ op, ...settings(index) }) as unknown as Operator };
}

/** What a two-pass transformation, such as `zipWithIndex`, first computes of each partition. */
export interface FirstPass {
  operator: Operator;
  /** What the second pass must find unchanged. */
  of: Evidence;
  /** Whether the last partition matters to no other. */
  skipsLast: boolean;
  classIds: readonly string[];
}

/** Callbacks or values that must be the same in several stages, whichever jobs run them. */
export interface SharedValues {
  values: readonly unknown[];
  site: CallSite;
}

/** Rows that come from outside the lineage: an array, a range, files, or the splits of a user's source. */
export interface SourceRecipe {
  input?: FileInput;
  skips?: Skips;
  /** Runs when an action is called, before anything can change. */
  capture?(): void;
  /** A hash of what it reads, where its partitions' plans don't show that. */
  identity?(): string;
  /** Of its rows, roughly, once its partitions are counted. */
  sizeBytes?(): number;
  /** Runs before any task. */
  prepare?(job: Waiter): Promise<unknown>;
  /** How to read one partition, and the classes that its rows name.  */
  partition(index: number, pruned?: Pruned): { plan: Plan; classIds: readonly string[] };
}

/** A place where a lineage is cut, because what `node` gives is computed on its own and then kept. */
export type Boundary = Shuffle | Cache | Checkpoint | KeyRanges;

/** Moves the rows of `node` to new partitions. */
export interface Shuffle {
  kind: 'shuffle';
  node: Node;
  site: CallSite;
  count: Count;
  /** By key; dealt out evenly; or all rows of neighbouring partitions to one, which keeps their order. */
  routing: Partitioning | 'evenly' | 'gathered';
  /** Whether the keys are in place already, unless a custom partitioner has changed between two jobs. */
  isSpare?: boolean;
}

/** Keeps each partition of `node` when it is first computed. */
export interface Cache {
  kind: 'cache';
  /** A checkpoint moves it to a copy of the node that still has the lineage. */
  node: Node;
  /** Unless the user asked: so that all splits, or both passes of one job, see one run of rows that may vary. */
  purpose?: 'splits' | 'one answer';
}

/** With a `url`, the rows become object files that outlive the run. Without one they are blocks of the run. */
export interface Checkpoint {
  kind: 'checkpoint';
  /** The RDD as it was before, until its rows are saved. */
  node: Node | undefined;
  site: CallSite;
  /** To be read once a job has begun. */
  url: (() => string) | undefined;
}

/** The ranges of a range partitioner, which are chosen from a sample of the keys of `node`. */
export interface KeyRanges {
  kind: 'ranges';
  /** Let go once it is sampled, or every RDD with these ranges would keep its lineage past a checkpoint. */
  node: Node | undefined;
  site: CallSite;
  count: Count;
  ascending: boolean;
  /** The user's comparator, if the keys don't go by their own order. */
  comparator?: SharedValues;
}
