import type { RowPlace } from '../row-place.js';
import type { RequestCounts } from '../store/store.js';
import type { LegEnd } from './legs.js';
import type { ReadMark } from './receipt.js';
import type { Work } from './work.js';

/** What one attempt of a task is sent. Its work is usually one partition, or several small ones. */
export interface TaskMessage {
  stageId: number;
  /** Counts from 0. */
  attempt: number;
  /** The folder that holds code by content hash, across runs. */
  codeUrl: string;
  work: Work;
}

/** An error as data. */
export interface ErrorData {
  name: string;
  message: string;
  stack?: string;
  code?: string;
  /** Its other own fields that hold a string, a number or a boolean. */
  fields?: Record<string, string | number | boolean>;
  /** `NotSerializableError.path`. */
  path?: string;
  /** Whether the library raised it, and not the user's code. */
  library?: boolean;
  cause?: ErrorData;
}

/** What the work of one task counted. */
export interface WorkMetrics {
  rowsRead: number;
  shuffleReadBytes: number;
  shuffleWriteBytes: number;
  spilledBytes: number;
  /** Cached partitions served from the container's memory. */
  cacheMemoryHits: number;
  /** Cached partitions fetched from the store. */
  cacheStoreHits: number;
  /** Cached partitions that had to be computed. */
  cacheMisses: number;
  singletonsBuilt: number;
  modulesEvaluated: number;
}

export interface TaskMetrics extends WorkMetrics {
  executorId: string;
  /** Whether this was the container's first task. */
  cold: boolean;
  durationMs: number;
  peakRssBytes: number;
  requests: RequestCounts;
}

/** How a task ended, when its executor lived to say. */
export type TaskEnd =
  /** In the order of its partitions. It ends at the first that has no result, or when its time is nearly up. */
  | { kind: 'done'; results: LegEnd[]; readMark?: ReadMark }
  /** A shuffle or cache block is gone or damaged, so the driver must make it again. */
  | { kind: 'missing-block'; url: string }
  | { kind: 'error'; partitionId: number; error: ErrorData; row?: RowPlace & { text?: string } };

/**
 * Something that an executor has otherwise than its driver may expect. `state` is a value of a module or a class;
 * `file`, `module` and `variable` were looked for and not found. A module comes after its importer and a line break.
 * A `folder` was listed, and comes with its number of entries. A `field` of an error couldn't be sent whole.
 * An `uncut` file has given nothing to a partition, since it can't be cut there. An `input` is followed by the JSON
 * of an input's id and a `Remark` on it. A column is `emptied` if its empty string has gone into the folder of nulls.
 * `unspread` comes with the reason why slow rows stayed in one task while executors were idle.
 */
export type Notice =
  `${'state' | 'file' | 'folder' | 'module' | 'variable' | 'field' | 'uncut' | 'input' | 'emptied' | 'unspread'}:${string}`;
