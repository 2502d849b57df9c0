import type { TaskMetrics } from '../core/protocol/task.js';

/** What a job or a context has used. On the local back end only S3 requests cost money. */
export interface Cost {
  invocations: number;
  gbSeconds: number;
  s3Reads: number;
  s3Writes: number;
  dollars: { invocations: number; compute: number; s3Reads: number; s3Writes: number; total: number };
}

/** An action has started. */
export interface JobStartEvent {
  jobId: number;
  /** The method, such as `collect`. */
  action: string;
  /** Where the user's code called it, as `file:line:column`. */
  site: string;
  timeMs: number;
}

/** An action has ended, well or badly. */
export interface JobEndEvent {
  jobId: number;
  error?: Error;
  cost: Cost;
  timeMs: number;
}

/** A stage has started. It starts again, with the same id, when a lost block must be made again. */
export interface StageStartEvent {
  jobId: number;
  stageId: number;
  /** Its operators, such as `textFile → flatMap → reduceByKey`. */
  name: string;
  /** The stages whose output it reads. */
  parentIds: number[];
  tasks: number;
  timeMs: number;
}

/** A stage has ended, well or badly. */
export interface StageEndEvent {
  jobId: number;
  stageId: number;
  failed: boolean;
  timeMs: number;
}

/** An attempt has been sent to an executor. */
export interface TaskStartEvent {
  jobId: number;
  stageId: number;
  /** The first of its partitions. */
  partitionId: number;
  attempt: number;
  /** Whether it is a second copy of a straggler. */
  speculative: boolean;
  /** From 1, for an invocation that goes on with a task which was cut, or computes a slice of its spread rows. */
  leg?: number;
  timeMs: number;
}

/** Why an attempt ended. Only `done` and `partial` contribute to the result. After `partial`, another leg goes on. */
export type TaskEndReason =
  'done' | 'partial' | 'error' | 'missing-block' | 'throttled' | 'lost' | 'out-of-memory' | 'out-of-time' | 'cancelled';

/** An attempt has ended. */
export interface TaskEndEvent extends TaskStartEvent {
  reason: TaskEndReason;
  startedMs: number;
  /** What went wrong. It may quote the job's data. */
  message?: string;
  /** The kind of error that the task threw, such as `TypeError`, and its `code` if it has one. */
  error?: { name: string; code?: string };
  /** Missing when the executor didn't answer. */
  metrics?: TaskMetrics;
}

/**
 * What `resume` has made of a task. It is `reused`, or `continued` from a cut; or it runs because it was `unfinished`,
 * because its output is `lost` or damaged, or because one of the other things has changed. `steps` are arguments and
 * seeds, and `input` includes the local files that callbacks have read.
 */
export type ResumeOutcome =
  'reused' | 'continued' | 'unfinished' | 'lost' | 'release' | 'env' | 'code' | 'values' | 'input' | 'steps';

/** A task has been looked up in what an earlier run has kept. One that is reused has no attempt. */
export interface ResumeEvent {
  jobId: number;
  stageId: number;
  partitionId: number;
  outcome: ResumeOutcome;
  /** How many cached partitions it would have computed, and found kept. */
  cachedPartitions: number;
}

/** Something that a task wrote to `console`. */
export interface ConsoleEvent {
  jobId: number;
  stageId: number;
  partitionId: number;
  attempt: number;
  stream: 'stdout' | 'stderr';
  text: string;
}

/** Something that is allowed, but probably not what was meant. */
export interface WarningEvent {
  code: string;
  message: string;
}

/** The events of a `Context`, by name. */
export interface ContextEvents {
  jobStart: JobStartEvent;
  jobEnd: JobEndEvent;
  stageStart: StageStartEvent;
  stageEnd: StageEndEvent;
  taskStart: TaskStartEvent;
  taskEnd: TaskEndEvent;
  resume: ResumeEvent;
  console: ConsoleEvent;
  warning: WarningEvent;
}

export interface Events {
  on<Name extends keyof ContextEvents>(name: Name, listener: (event: ContextEvents[Name]) => void): unknown;
  listenerCount(name: keyof ContextEvents): number;
}

export type Emit = <Name extends keyof ContextEvents>(name: Name, event: ContextEvents[Name]) => void;
