import type { Thresholds } from '../sizes.js';
import type { Code } from './code.js';
import type { FilePiece, FileRead, FileWrite, TextSettings, WrittenPart } from './files.js';
import type { Operator } from './operator.js';
import type { RowOptions, SkipReport } from './rows.js';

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

/** Rows that one leg has left for another, each in a pair with its place. */
export interface CarriedPlan {
  kind: 'carried';
  blocks: Block[];
  /** How many rows to leave out at the start, and then how many to give. */
  skip?: number;
  take?: number;
  /** An operator held them, and must have them all back before it can be cut again. */
  isHeld?: boolean;
  /** What the slices that computed them added to accumulators, in order. */
  added?: Accumulated[];
}

/** What earlier legs have made of an output or a cached partition. */
export interface Written {
  blocks: Block[];
  /** The rows of the unfinished frame, so that the frames end where they would have with no cut. */
  open?: Uint8Array;
  digest?: number;
  /** The same two for a shuffle, and how many rows it has been given. */
  outputs?: MapOutput[];
  openOutput?: MapOutput;
  rowCount?: number;
  /** What a file's format, or a route, needs to go on. */
  state?: unknown;
  /** All of a file's bytes are written, and only have to be joined. */
  isComplete?: boolean;
  hasRows?: boolean;
  accumulated?: Accumulated;
}

/**
 * How to compute one partition: a tree with the sources at its leaves. Uses of one cached partition share its plan.
 * A source has given `rowsBefore` rows in earlier legs.
 */
export type Plan =
  | { kind: 'range'; range: NumberRange; rowsBefore?: number }
  | { kind: 'files'; read: FileRead }
  | { kind: 'blocks'; blocks: Block[]; shuffled: boolean; rowsBefore?: number }
  | { kind: 'cached'; cacheId: string; blocks: StoredBlock[] }
  | CarriedPlan
  /** A cached RDD's own lineage, with its own code. With `store`, the rows are kept for later tasks. Without, it may still give `copies`. */
  | { kind: 'segment'; code?: Code; parent: Plan; store?: CacheSlot; copies?: boolean; written?: Written }
  /** The operator's captured values start at `slot` among the roots of the enclosing code, or of its own. */
  | {
      kind: 'apply';
      operator: Operator;
      parents: Plan[];
      index: number;
      slot: number;
      code?: Code;
      /** From its last leg: an encoded value, and the rows of its table. */
      state?: Uint8Array;
      table?: CarriedPlan;
    };

/** A join's smaller side reports the hashes of up to `mostKeys` keys. Its larger side leaves out keys that `filter` lacks. */
export type KeyFilterStep = { mostKeys: number } | { filter: Block };

/** How a map task picks each row's partition. A partitioner or comparator is the first root of `code`, or of the stage's. */
export type Route =
  | { kind: 'hash'; keyFilter?: KeyFilterStep }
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
  | { kind: 'files'; write: FileWrite }
  /** The rows of a slice of spread work, for the partition's next leg. */
  | { kind: 'carried'; isSeen: boolean };

export interface PartitionWork {
  partitionId: number;
  plan: Plan;
  output: Output;
  /** From earlier legs. */
  written?: Written;
  soFar?: ByProducts;
}

/** What the driver allows a leg. */
export interface LegRules {
  /** Why it must not be cut. */
  wholeBecause?: string;
  /** It looks for slow rows once it has run this long, if it knows that executors are idle. */
  spreadAfterMs?: number;
  knowsOfIdle?: boolean;
  /** Why slow rows must only be reported, and not spread. */
  unspreadBecause?: string;
  /** Whether all its callbacks are proved to have no effects. */
  isPure?: boolean;
  /** An earlier attempt was cut too late. */
  isCautious?: boolean;
}

export interface Work {
  code?: Code;
  /** Defines the classes that the input rows name. */
  classCodes: Code[];
  /** Caches and broadcasts that were dropped lately, so the container can free their memory. */
  drops: { id: string; notice: string }[];
  /** Those that differ from the usual ones. */
  thresholds: Partial<Thresholds>;
  /** By the id of the operator. One that isn't listed has none. */
  rowOptions: Map<string, RowOptions>;
  rules: LegRules;
  partitions: PartitionWork[];
}

/** A map task's rows, sorted by partition. Only the partitions that have rows are listed. */
export interface MapOutput {
  block: Block;
  partitions: Uint32Array;
  /** Where each listed partition ends, from the start of the block. */
  ends: Float64Array;
}

/** Each leg adds a block, or an output. `digest` differs when a second run of the task gives other bytes. */
export type OutputResult =
  | { kind: 'rows'; blocks: Block[] }
  | { kind: 'shuffle'; outputs: MapOutput[]; digest: number; rowCount: number; keyHashes?: Int32Array }
  | { kind: 'files'; parts: WrittenPart[] };

/** What was added to each accumulator, encoded. */
export type Accumulated = [id: string, added: Uint8Array][];

export interface CacheReport {
  cacheId: string;
  index: number;
  /** Missing if the rows could not be encoded. */
  blocks?: StoredBlock[];
  /** Differs when a second run gives other bytes. */
  digest: number;
  /** Kept apart from the task's own, so that it counts once however often the block is made. */
  accumulated: Accumulated;
}

/** What a `witness` saw of a whole partition. */
export interface Fingerprint {
  id: string;
  index: number;
  value: string;
}

/** What computing a partition gives besides its output. */
export interface ByProducts {
  /** The classes that anything encoded here may name. */
  classIds: string[];
  accumulated: Accumulated;
  cached: CacheReport[];
  fingerprints: Fingerprint[];
  skipped: SkipReport[];
  /** The files of text that it reads from the middle, in case a later leg must count their lines for an error. */
  midFiles?: { piece: FilePiece; settings: TextSettings }[];
}

export interface PartitionResult extends ByProducts {
  partitionId: number;
  output: OutputResult;
  /** Whether a callback or a command left some of its input unread. */
  stoppedEarly: boolean;
}
