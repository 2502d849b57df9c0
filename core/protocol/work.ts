import type { Thresholds } from '../sizes.js';
import type { Code } from './code.js';
import type { FileRead, FileWrite, WrittenPart } from './files.js';
import type { Operator } from './operator.js';

export interface StoredBlock {
  url: string;
  start: number;
  end: number;
}

/** Whole frames of rows: in the store, or in the message itself when they are few. */
export type Block = StoredBlock | { bytes: Uint8Array };

/** The numbers `start + i * step`, for `count` values of `i` from `first`. */
export interface NumberRange {
  start: number;
  step: number;
  first: number;
  count: number;
}

/** Where a computed partition is kept. If that `isOptional`, rows that can't be encoded are only passed on. */
export interface CacheSlot {
  cacheId: string;
  index: number;
  isOptional: boolean;
}

/** How to compute one partition: a tree with the sources at its leaves. Uses of one cached partition share its plan. */
export type Plan =
  | { kind: 'range'; range: NumberRange }
  | { kind: 'files'; read: FileRead }
  | { kind: 'blocks'; blocks: Block[]; shuffled: boolean }
  | { kind: 'cached'; cacheId: string; block: StoredBlock }
  /** A cached RDD's own lineage, with its own code. With `store`, the rows are kept for later tasks. */
  | { kind: 'segment'; code?: Code; parent: Plan; store?: CacheSlot }
  /** The operator's captured values start at `slot` among the roots of the enclosing code, or of its own. */
  | { kind: 'apply'; operator: Operator; parents: Plan[]; index: number; slot: number; code?: Code };

/** How a map task picks each row's partition. A partitioner or comparator is the first root of `code`, or of the stage's. */
export type Route =
  | { kind: 'hash' }
  | { kind: 'range'; bounds: Uint8Array; ascending: boolean; compares: boolean; code?: Code }
  | { kind: 'custom'; code?: Code }
  | { kind: 'round-robin'; first: number }
  | { kind: 'fixed'; partition: number };

/** Where a partition's rows go. */
export type Output =
  | { kind: 'rows'; inlineBytes: number; limitBytes: number }
  | { kind: 'shuffle'; route: Route; partitions: number; inlineBytes: number }
  /** The middle level of a wide shuffle. The plan's bytes are `sizes[i]` for `partitions[i]`, in turn. */
  | { kind: 'regroup'; partitions: Uint32Array; sizes: Float64Array }
  | { kind: 'files'; write: FileWrite };

export interface PartitionWork {
  partitionId: number;
  plan: Plan;
  output: Output;
}

export interface Work {
  code?: Code;
  /** Defines the classes that the input rows name. */
  classCodes: Code[];
  /** Caches and broadcasts that were dropped lately, so the container can free their memory. */
  drops: { id: string; notice: string }[];
  /** Those that differ from the usual ones. */
  thresholds: Partial<Thresholds>;
  partitions: PartitionWork[];
}

/** A map task's rows, sorted by partition. Only the partitions that have rows are listed. */
export interface MapOutput {
  block: Block;
  partitions: Uint32Array;
  /** Where each listed partition ends, from the start of the block. */
  ends: Float64Array;
  /** Differs when a second run of the task gives other bytes. */
  digest: number;
}

export type OutputResult =
  { kind: 'rows'; block: Block } | { kind: 'shuffle'; output: MapOutput } | { kind: 'files'; part: WrittenPart };

/** An encoded `Map` from accumulator id to what was added. Missing when nothing was. */
export type Accumulated = Uint8Array | undefined;

export interface CacheReport {
  cacheId: string;
  index: number;
  /** Missing if the rows could not be encoded. */
  block?: StoredBlock;
  /** Differs when a second run gives other bytes. */
  digest: number;
  /** Kept apart from the task's own, so that it counts once however often the block is made. */
  accumulated: Accumulated;
}

/** What a `witness` saw of a whole partition. */
export interface Fingerprint {
  id: number;
  index: number;
  value: string;
}

export interface PartitionResult {
  partitionId: number;
  output: OutputResult;
  /** The classes that anything encoded here may name. */
  classIds: string[];
  accumulated: Accumulated;
  /** Whether a callback or a command left some of its input unread. */
  stoppedEarly: boolean;
  cached: CacheReport[];
  fingerprints: Fingerprint[];
}
