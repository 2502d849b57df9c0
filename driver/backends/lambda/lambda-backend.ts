import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import createDebug from 'debug';
import { collectSooner } from '../../../core/heap.js';
import { ownPlatform } from '../../../core/platform.js';
import {
  CONTROL_POLL_MS,
  type ConsoleText,
  type Invocation,
  type Reply,
  STOP_GRACE_MS,
} from '../../../core/protocol/invocation.js';
import { MIB } from '../../../core/sizes.js';
import type { MeteredStore } from '../../../core/store/store.js';
import { inParallel } from '../../in-parallel.js';
import type { Settings } from '../../options.js';
import {
  type Attempt,
  type AttemptReport,
  type Backend,
  CANCELLED,
  foldersUnder,
  type Mishap,
  type OpenBackend,
  outOfTime,
  type TaskOrder,
} from '../backend.js';
import { Courier } from '../courier.js';
import { ControlObject } from './control-object.js';
import { deleteFoldersNow } from './delete-now.js';
import type { ExecutorFunction, NoReply } from './executor-function.js';
import { OutputSpread } from './spread.js';

const debug = createDebug('lambda-rdd:lambda');

const GB_SECOND_DOLLARS = { arm: 0.0000133334, x86: 0.0000166667 };
const INVOCATION_DOLLARS = 0.2 / 1e6;

/** An allowance for the way to an executor and its start. */
const START_MS = 2000;
/** Lambda should have reported a timeout by then, even with a slow start, so the connection must be dead. */
const PAST_TIMEOUT_MS = 15_000;
/** An attempt that was told to stop is waited for this long. */
const CANCEL_WAIT_MS = START_MS + CONTROL_POLL_MS + STOP_GRACE_MS;

interface Run {
  executor: ExecutorFunction;
  runUrl: string;
  control: ControlObject;
  courier: Courier;
  deadline: { afterMs: number; mishap: Mishap };
}

/** Runs each attempt as one synchronous invocation, over the function's bucket. */
export class LambdaBackend implements Backend {
  readonly #settings: Settings;
  readonly #store: MeteredStore;
  readonly #attempts = new Set<Attempt>();
  readonly #spread = new OutputSpread();
  #executor: ExecutorFunction | undefined;
  #run: Run | undefined;
  #executorsWrote = false;
  /** By then, an attempt that was lost has either ended or will find for itself that the run is over. */
  #quietAtMs = 0;

  constructor(settings: Settings, store: MeteredStore) {
    this.#settings = settings;
    this.#store = store;
    // All that an invocation holds lives long enough to grow old, so a wide job makes old garbage fast.
    collectSooner();
  }

  prepare(tasks: number): void {
    this.#spread.expectTasks(tasks);
  }

  async open(): Promise<OpenBackend> {
    const { functionName, env, requesterPays, taskTimeoutMs } = this.#settings;
    const { ExecutorFunction } = await import('./executor-function.js');
    this.#executor ??= new ExecutorFunction(functionName);
    const { bucket, memoryMb, timeoutMs, arm, diskMb, isEmulated, variables } = await this.#executor.describe();
    const runId = randomUUID();
    const folders = foldersUnder(`s3://${bucket}`, runId);
    const { runUrl } = folders;
    const control = new ControlObject(this.#store, runUrl);
    await control.write();
    debug('%s has %d MB and %d s; the run is at %s', functionName, memoryMb, timeoutMs / 1000, runUrl);
    const limits = { function: timeoutMs, driver: taskTimeoutMs === Infinity ? undefined : taskTimeoutMs };
    const courier = new Courier({
      store: this.#store,
      runUrl,
      memoryMb,
      timeoutMs: limits,
      env,
      requesterPays,
    });
    this.#run = { executor: this.#executor, runUrl, control, courier, deadline: deadlineFor(timeoutMs, taskTimeoutMs) };
    const gbSecond = GB_SECOND_DOLLARS[arm ? 'arm' : 'x86'];
    const platforms = [...new Set([arm ? 'linux-arm64' : 'linux-x64', ...(isEmulated ? [ownPlatform()] : [])])];
    const destination = { codeUrl: folders.codeUrl, isRemote: true, platforms, maxFileBytes: (diskMb * MIB) / 2 };
    return {
      folders,
      destination,
      variables,
      tariff: { memoryGb: memoryMb / 1024, gbSecond, invocation: INVOCATION_DOLLARS },
    };
  }

  start(task: TaskOrder, print: (output: ConsoleText) => void): Attempt {
    const run = this.#run as Run;
    const cancellation = new AbortController();
    let attemptId: number | undefined;
    const outUrl = task.outUrl ?? this.#spread.next(run.runUrl);
    const report = run.courier.deliver({ ...task, outUrl }, print, async invocation => {
      if (cancellation.signal.aborted) return { end: CANCELLED, billedMs: 0 };
      attemptId = invocation.attemptId;
      return this.#invoke(run, invocation, cancellation.signal);
    });
    const notifyIdle = () => void (attemptId && run.control.notifyIdle(attemptId));
    const attempt = { report, notifyIdle, cancel: () => cancellation.abort() };
    const forget = () => this.#attempts.delete(attempt);
    this.#attempts.add(attempt);
    report.then(forget, forget);
    return attempt;
  }

  async halt(): Promise<void> {
    try {
      await this.#run?.control.delete();
    } finally {
      await Promise.allSettled([...this.#attempts].map(attempt => attempt.report));
      if (this.#quietAtMs > Date.now()) await sleep(this.#quietAtMs - Date.now());
      this.#executor?.close();
    }
  }

  async cleanUp(): Promise<void> {
    const run = this.#run;
    const isUsed = run && (this.#executorsWrote || this.#store.requests.writes > run.control.writes);
    const urls = [...(isUsed ? [run.runUrl] : []), ...this.#spread.usedUrls];
    await inParallel(urls, urls.length, url => this.#store.deleteFolder(url));
  }

  cleanUpNow(): void {
    if (!this.#run) return;
    deleteFoldersNow([this.#run.runUrl, this.#spread.usedUrls]);
  }

  async #invoke(run: Run, invocation: Invocation, cancelled: AbortSignal): Promise<Reply | AttemptReport> {
    const { attemptId } = invocation;
    const startedMs = Date.now();
    const answer = await this.#answerInTime(run, invocation, cancelled);
    if ('outcome' in answer ? answer.metrics.requests.writes > 0 : answer.kind !== 'throttled')
      this.#executorsWrote = true;
    else this.#spread.wroteNothing(invocation.outUrl);
    if ('outcome' in answer) {
      // An attempt that stopped unasked found no control object.
      if (!run.control.forget(attemptId) && answer.outcome.kind === 'cancelled') run.control.rewrite();
      return answer;
    }
    if (answer.mayStillRun) {
      run.control.stopAttempt(attemptId);
      this.#quietAtMs = Math.max(this.#quietAtMs, startedMs + START_MS + CONTROL_POLL_MS);
    } else run.control.forget(attemptId);
    return { end: answer };
  }

  #answerInTime(run: Run, invocation: Invocation, cancelled: AbortSignal): Promise<Reply | NoReply> {
    const connection = new AbortController();
    const timers: NodeJS.Timeout[] = [];
    return new Promise<Reply | NoReply>((resolve, reject) => {
      const giveUp = (mishap: Mishap) => {
        resolve({ ...mishap, mayStillRun: true });
        connection.abort();
      };
      timers.push(setTimeout(giveUp, run.deadline.afterMs, run.deadline.mishap));
      cancelled.onabort = () => {
        run.control.stopAttempt(invocation.attemptId);
        timers.push(setTimeout(giveUp, CANCEL_WAIT_MS, CANCELLED));
      };
      run.executor.invoke(invocation, connection.signal).then(resolve, reject);
    }).finally(() => {
      cancelled.onabort = null;
      for (const timer of timers) clearTimeout(timer);
    });
  }
}

function deadlineFor(functionTimeoutMs: number, taskTimeoutMs = Infinity): Run['deadline'] {
  const afterMs = functionTimeoutMs + PAST_TIMEOUT_MS;
  if (taskTimeoutMs < afterMs) return { afterMs: taskTimeoutMs, mishap: outOfTime(taskTimeoutMs) };
  return { afterMs, mishap: { kind: 'lost', message: `Lambda gave no answer in ${afterMs / 1000} s` } };
}
