import type { RowPlace } from './row-place.js';

/** What went wrong, for programs. A code never changes its meaning. */
export type ErrorCode =
  | 'INVALID_ARGUMENT'
  | 'INVALID_USE'
  | 'NOT_SERIALIZABLE'
  | 'BUNDLE_FAILED'
  | 'TASK_FAILED'
  | 'OUT_OF_MEMORY'
  | 'OUT_OF_TIME'
  | 'THROTTLED'
  | 'CONFIGURATION'
  | 'VERSION_MISMATCH'
  | 'BUDGET_EXCEEDED'
  | 'RESULT_TOO_LARGE'
  | 'EMPTY_RDD'
  | 'CONTEXT_STOPPED'
  | 'NOT_FOUND'
  | 'ACCESS_DENIED'
  | 'STORAGE_FAILED'
  | 'CORRUPT_DATA'
  | 'INPUT_CHANGED'
  | 'BAD_RECORD'
  | 'OUTPUT_EXISTS';

/** The base of every error that this library raises. The message names the cause and the remedy. */
export class LambdaRddError extends Error {
  override name = 'LambdaRddError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A closure, a row or a result holds something that can't move between processes. */
export class NotSerializableError extends LambdaRddError {
  override name = 'NotSerializableError';
  /** The chain of references to the first culprit, such as `this → Enricher.client → Socket`. */
  readonly path: string;

  constructor(message: string, path: string) {
    super('NOT_SERIALIZABLE', message);
    this.path = path;
  }
}

/** Where a task failed. */
export interface FailedTask {
  stageId: number;
  partitionId: number;
  /** How many times the task was tried. */
  attempts: number;
}

/** A task failed for good. `cause` is the executor's error. */
export class TaskFailedError extends LambdaRddError {
  override name = 'TaskFailedError';
  readonly stageId: number;
  readonly partitionId: number;
  readonly attempts: number;
  /** Where the row that caused it came from, if one did. */
  declare row?: RowPlace;

  constructor(code: ErrorCode, message: string, task: FailedTask, cause?: unknown) {
    super(code, message, { cause });
    this.stageId = task.stageId;
    this.partitionId = task.partitionId;
    this.attempts = task.attempts;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is LambdaRddError {
  return error instanceof LambdaRddError && codes.includes(error.code);
}
