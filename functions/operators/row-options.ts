import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../core/backoff.js';
import { LambdaRddError } from '../../core/errors.js';
import { toErrorData } from '../../core/protocol/error-data.js';
import { MAX_SKIPPED_SAMPLES } from '../../core/protocol/files.js';
import type { RowOptions, SkipReport } from '../../core/protocol/rows.js';
import { isThenable } from '../../core/values.js';
import { settling } from '../container/stuck.js';
import { currentLeg } from '../legs/leg.js';
import type { Workspace } from '../memory/workspace.js';
import { Pacer } from '../rows/pacer.js';
import { textOfRow } from '../rows/places.js';
import { LeftOut, MEANINGS, type Step } from '../rows/step.js';

const MAX_PAUSE_MS = 30_000;
const MAX_REASON_LENGTH = 500;

/** A row callback that keeps to a rate, is tried again when it throws, and may then leave its row out. */
export function withOptions(space: Workspace, step: Step, options: RowOptions, report: SkipReport): Step {
  const { retries, maxSkipped, pace } = options;
  const recovers = retries > 0 || maxSkipped !== undefined;
  if (!recovers && !pace) return step;
  const { signal, thresholds } = space.task;
  const { fn } = step;
  const pacer = pace && Pacer.of(pace);
  // Items that have been passed on can't be taken back, so those of a call that may yet fail wait for its end.
  const finish = recovers && MEANINGS[step.method].gives === 'many' ? gathered : (result: unknown) => result;
  // Each overlapped call may be sleeping.
  setMaxListeners(0, signal);

  function inTurn(argument: unknown, failures: number): unknown {
    const turn = pacer?.take();
    return turn ? turn.then(() => call(argument, failures)) : call(argument, failures);
  }

  function call(argument: unknown, failures: number): unknown {
    try {
      const result = finish(fn(argument));
      return isThenable(result) ? settling(result).catch(error => recover(argument, error, failures)) : result;
    } catch (error) {
      return recover(argument, error, failures);
    }
  }

  async function recover(argument: unknown, error: unknown, failures: number): Promise<unknown> {
    signal.throwIfAborted();
    if (failures < retries) {
      await sleep(backoffMs(thresholds.retryMs, failures, MAX_PAUSE_MS), undefined, { signal });
      return inTurn(argument, failures + 1);
    }
    if (maxSkipped === undefined) throw error;
    return new LeftOut((row, place) => {
      const { name, message } = toErrorData(error);
      const reason = `${name}: ${message}`.slice(0, MAX_REASON_LENGTH);
      if (++report.count > maxSkipped) throw tooMany(maxSkipped, reason, error);
      const sample = { ...place, partitionId: report.index, reason, text: textOfRow(row) };
      if (report.samples.length < MAX_SKIPPED_SAMPLES) report.samples.push(sample);
    });
  }

  // The pauses of a row's retries are known, so the leg keeps time for them.
  const pausesMs = Math.min(thresholds.retryMs * 2 ** retries, MAX_PAUSE_MS * retries);
  currentLeg().took(Math.min(pausesMs, 0.55 * space.task.timing.limitMs));
  space.skipped.push(report);
  return { method: step.method, fn: argument => inTurn(argument, 0) };
}

function gathered(result: unknown): unknown {
  if (isThenable(result)) return result.then(gathered);
  const items = Object(result);
  if (Array.isArray(items) || !(Symbol.iterator in items || Symbol.asyncIterator in items)) return result;
  if (!(Symbol.asyncIterator in items)) return [...items];
  return (async () => {
    const all: unknown[] = [];
    for await (const item of items) all.push(item);
    return all;
  })();
}

function tooMany(maxSkipped: number, reason: string, cause: unknown): LambdaRddError {
  const message = `More rows failed than maxSkipped (${maxSkipped}) allows. Mend the cause, or raise it. The last: ${reason}`;
  return new LambdaRddError('BAD_RECORD', message, { cause });
}
