import { type ErrorCode, type FailedTask, NotSerializableError, TaskFailedError } from '../../core/errors.js';
import type { ErrorData, TaskEnd } from '../../core/protocol/task.js';
import { placeText } from '../../core/row-place.js';
import type { Mishap } from '../backends/backend.js';

/** How an attempt went wrong. */
export type Failure = Extract<TaskEnd, { kind: 'error' }> | Mishap;

/** The library's own errors that may pass. Any other would only come again. */
const PASSING_CODES = new Set<string | undefined>(['STORAGE_FAILED', 'CORRUPT_DATA', 'TASK_FAILED']);

const MISHAP_CODES: Record<Mishap['kind'], ErrorCode> = {
  'out-of-memory': 'OUT_OF_MEMORY',
  'out-of-time': 'OUT_OF_TIME',
  throttled: 'THROTTLED',
  lost: 'TASK_FAILED',
  cancelled: 'TASK_FAILED',
};

/** How many times a task may fail in this way. */
export function toleranceFor(failure: Failure): number {
  if (failure.kind === 'error') return failure.error.library && !PASSING_CODES.has(failure.error.code) ? 1 : Infinity;
  // A fresh container may do better than one that earlier tasks have filled, but each try is dear.
  return failure.kind === 'out-of-memory' || failure.kind === 'out-of-time' ? 2 : Infinity;
}

export function summaryOf(failure: Failure): string {
  if (failure.kind !== 'error') return failure.message;
  const { name, message, library } = failure.error;
  return library ? message : `${name}: ${message}`;
}

/** The error with which an action rejects when a task has failed for good. */
export function finalError(
  failure: Failure,
  task: FailedTask & { stageName: string },
  mapStack: (stack: string) => string,
): Error {
  const partitionId = failure.kind === 'error' ? failure.partitionId : task.partitionId;
  const failed = { ...task, partitionId };
  const tries = task.attempts > 1 ? `, after ${task.attempts} attempts` : '';
  const { text, ...from } = (failure.kind === 'error' && failure.row) || {};
  const shown = text ? ` (${text.replace(/\s+/g, ' ')})` : '';
  const row = failure.kind === 'error' && failure.row ? `, at the row from ${placeText(from)}${shown}` : '';
  const place = `in partition ${partitionId} of stage ${task.stageId} (${task.stageName})${row}${tries}`;
  if (failure.kind !== 'error') {
    const advice = failure.advice ? `\n  ${failure.advice}` : '';
    return new TaskFailedError(MISHAP_CODES[failure.kind], `${failure.message}\n  ${place}${advice}`, failed);
  }
  const { library, code, path, message } = failure.error;
  if (library && code === 'NOT_SERIALIZABLE') return new NotSerializableError(`${message}\n  ${place}`, path ?? '');
  const cause = reviveError(failure.error, mapStack);
  const error: TaskFailedError = library
    ? new TaskFailedError(code as ErrorCode, `${message}\n  ${place}`, failed, cause)
    : new TaskFailedError('TASK_FAILED', `Task failed ${place}: ${summaryOf(failure)}`, failed, cause);
  if (failure.row) error.row = from;
  // The driver's own frames would show only the scheduler.
  const frames = cause.stack?.match(/^\s+at .*$/gm) ?? [];
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}

const BUILT_IN_ERRORS = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError];

function reviveError(data: ErrorData, mapStack: (stack: string) => string): Error {
  const ErrorClass = BUILT_IN_ERRORS.find(({ name }) => name === data.name) ?? Error;
  const error = new ErrorClass(data.message, data.cause && { cause: reviveError(data.cause, mapStack) });
  Object.defineProperty(error, 'name', { value: data.name, configurable: true, writable: true });
  error.stack = data.stack ? mapStack(data.stack) : `${data.name}: ${data.message}`;
  return Object.assign(error, data.code === undefined ? {} : { code: data.code }, data.fields);
}
