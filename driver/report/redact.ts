// A report gets passed around, and a message may quote a row, a URL with its token or a captured value. So only
// names from the program's text and words from closed lists pass through here.
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { relative } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import type { TaskEndEvent, TaskEndReason, WarningEvent } from '../events.js';

const ERROR_CLASS = /^(?:[A-Z][A-Za-z]{0,50})?(?:Error|Exception)$/;
const FRAME = /^\s+at (?:async )?(?:.* \()?(.+):(\d+):(\d+)\)?$/gm;

/** Their messages hold only places, sizes and the names of variables. */
const PLAIN_WARNINGS = new Set(['ACCUMULATOR_RECOMPUTED', 'CAPTURED_VARIABLE_ASSIGNED', 'LARGE_CLOSURE']);

const CAUSES: Partial<Record<TaskEndReason, string>> = {
  error: 'An error',
  'missing-block': 'A block that it reads was gone',
  lost: 'The executor crashed, or its answer was lost',
  'out-of-memory': 'Out of memory',
  'out-of-time': 'Out of time',
};

/** Why an attempt failed, or nothing if it didn't. */
export function causeOf({ reason, error }: TaskEndEvent): string | undefined {
  return error ? kindOf(error) : CAUSES[reason];
}

/** Why a job failed, and where in the user's code if that is known. */
export function failureOf(error: Error): string {
  if (!(error instanceof LambdaRddError)) return kindOf(error);
  const cause = error.code === 'TASK_FAILED' && error.cause instanceof Error ? error.cause : undefined;
  if (!cause) return `${error.name} (${error.code})`;
  const place = placeOf(cause);
  return `A task threw ${kindOf(cause)}${place ? ` at ${place}` : ''}`;
}

export function warningText({ code, message }: WarningEvent): string {
  return PLAIN_WARNINGS.has(code) ? message : '';
}

function kindOf({ name, code }: { name: string; code?: unknown }): string {
  const known = ERROR_CLASS.test(name) ? name : 'Error';
  const isListed = typeof code === 'string' && (name === 'LambdaRddError' || Object.hasOwn(constants.errno, code));
  return isListed ? `${known} (${code})` : known;
}

/** A line of a message may look like a frame, so only a file that exists counts. */
function placeOf({ stack = '' }: Error): string | undefined {
  for (const [, file, line, column] of stack.matchAll(FRAME)) {
    if (!file.includes('node_modules') && existsSync(file)) return `${relative(process.cwd(), file)}:${line}:${column}`;
  }
  return undefined;
}
