import { setMaxListeners } from 'node:events';
import { LambdaRddError } from '../../core/errors.js';
import type { CallSite } from '../call-site.js';
import type { Meter } from '../cluster/meter.js';
import type { Engine } from '../engine.js';
import type { Cost, JobStartEvent } from '../events.js';
import { JobAccumulators, PartitionContributions } from './accumulators.js';
import { Budget } from './budget.js';
import { SkippedInJob } from './skipped.js';
import type { AcceptedEnd, Task } from './task.js';

/** Rows that differ every time they are lost, and are lost this often, will never give one answer. */
const MAX_ROUNDS = 10;

/**
 * One call of an action. Its stages share a signal, a budget, and a count of what they added to accumulators. If rows
 * that it has used turn out otherwise when they are computed again, it stops its tasks and begins another round.
 */
export class Job {
  readonly jobId: number;
  readonly meter: Meter;
  readonly accumulators: JobAccumulators;
  readonly skipped = new SkippedInJob();
  /** What the tasks have sent to the driver so far. */
  resultBytes = 0;
  /** Resolves when the classes of rows have been captured for this job. */
  classesRefreshed = Promise.resolve();
  #controller = new AbortController();
  readonly #contributions = new Map<object, PartitionContributions>();
  readonly #tasks = new Set<Task>();
  readonly #begun = new Map<object, Promise<void>>();
  readonly #atEnd: (() => void)[] = [];
  readonly #budget: Budget | undefined;
  #aborted: Promise<never> | undefined;
  #hasEnded = false;
  #rounds = 1;
  #startsOver = false;
  #isCommitted = false;
  /** What has stopped the job for good. */
  #failure: { reason: unknown } | undefined;

  constructor(
    readonly engine: Engine,
    readonly site: CallSite,
    userSignal: AbortSignal | undefined,
  ) {
    const { cluster, settings } = engine;
    this.jobId = engine.nextJobId++;
    this.meter = cluster.newMeter();
    this.accumulators = new JobAccumulators(engine, error => this.abort(error));
    // Many actions may share the user's signal, and Node warns at the eleventh listener.
    setMaxListeners(0, this.signal, ...(userSignal ? [userSignal] : []));
    if (settings.maxCost < Infinity) this.#budget = new Budget(settings.maxCost, this);
    if (userSignal) this.#obey(userSignal);
    cluster.jobStarted(this);
    engine.emit('jobStart', startEvent(this.jobId, site));
  }

  /** Fires when this round is stopped: by the user's signal, `stop()`, the budget, a failure, or to start over. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** How many attempts are in flight. */
  get running(): number {
    return this.meter.running;
  }

  abort(reason: unknown): void {
    this.#failure ??= { reason };
    this.#stopRound(reason);
  }

  /** For the error of a stage. Once the round is stopped, such errors are only its echoes. */
  fail(error: unknown): void {
    if (!this.signal.aborted) this.abort(error);
  }

  /** Drops this round, since `cause` has made its rows stale. */
  startOver(cause: string): true {
    if (this.signal.aborted) return true;
    const remedy = 'Make the callbacks before it deterministic, or checkpoint() their RDD.';
    if (this.#isCommitted || this.#rounds === MAX_ROUNDS) {
      const why = this.#isCommitted ? `${this.site} has handed out rows of the first run` : 'that keeps happening';
      this.abort(
        new LambdaRddError('STORAGE_FAILED', `${cause}, and ${why}. The answer would mix two runs. ${remedy}`),
      );
    } else {
      this.#startsOver = true;
      this.engine.warnOnce('ROWS_DIFFERED', `${cause}, so all that had used them is done again. ${remedy}`);
      this.#stopRound(new Error('The job starts over'));
    }
    return true;
  }

  /** Called with the error that has ended a round, when nothing of the round is running any more. */
  nextRoundOrThrow(error: unknown, lastSegment: object): void {
    if (!this.#startsOver) throw error;
    if (this.#failure) throw this.#failure.reason;
    this.#controller = new AbortController();
    setMaxListeners(0, this.signal);
    this.#startsOver = false;
    this.#aborted = undefined;
    this.#rounds++;
    this.#begun.clear();
    this.resultBytes = 0;
    this.contributionsOf(lastSegment).clear();
  }

  /** The user is about to see rows of this round, so there can be no other. Accumulators now show what was added. */
  commit(): void {
    this.#isCommitted = true;
    const failure = this.#failure;
    JobAccumulators.settleAll();
    if (this.#failure && !failure) throw this.#failure.reason;
  }

  /** For the stages that bring the rows of a segment to this job. */
  contributionsOf(segment: object): PartitionContributions {
    if (!this.#contributions.has(segment)) this.#contributions.set(segment, new PartitionContributions());
    return this.#contributions.get(segment) as PartitionContributions;
  }

  /** Stops the tasks and tells no one, for a process that is about to die of a signal. */
  abandon(): void {
    for (const task of this.#tasks) task.abandon();
  }

  cost(extra?: Parameters<Meter['cost']>[0]): Cost {
    if (!this.#hasEnded) this.engine.cluster.chargeRequests(this.meter);
    return this.meter.cost(extra);
  }

  /** Does the work for `subject` once, however many of the job's stages ask for it. */
  once(subject: object, work: () => Promise<void>): Promise<void> {
    // Not called at once, so that a long lineage doesn't grow the stack.
    if (!this.#begun.has(subject)) this.#begun.set(subject, Promise.resolve().then(work));
    return this.#begun.get(subject) as Promise<void>;
  }

  /** Like `Promise.all`, but the first failure stops the job, and nothing is left running. */
  async all(work: readonly Promise<unknown>[]): Promise<void> {
    await Promise.all(work.map(each => each.catch(error => this.fail(error))));
    this.signal.throwIfAborted();
  }

  unlessAborted<T>(work: Promise<T>): Promise<T> {
    this.#aborted ??= new Promise((_, reject) => {
      if (this.signal.aborted) reject(this.signal.reason);
      else this.signal.addEventListener('abort', () => reject(this.signal.reason), { once: true });
    });
    return Promise.race([this.#aborted, work]);
  }

  onEnd(finish: () => void): void {
    this.#atEnd.push(finish);
  }

  /** Tells the tasks that still run to stop, and doesn't wait for them. */
  end(error?: unknown): void {
    this.#hasEnded = true;
    JobAccumulators.settleAll();
    for (const finish of this.#atEnd.splice(0)) finish();
    if (this.#tasks.size > 0) this.abort(jobEnded());
    this.engine.cluster.jobEnded(this, error !== undefined);
    this.#budget?.close();
    if (error === undefined) this.skipped.warn(this.engine);
    const failure = error === undefined || error instanceof Error ? error : new Error(String(error));
    this.engine.emit('jobEnd', { jobId: this.jobId, error: failure, cost: this.cost(), timeMs: Date.now() });
  }

  /** Gives the task's one accepted attempt. Rejects when it has failed for good, or with the reason of the signal. */
  async run(task: Task): Promise<AcceptedEnd> {
    this.signal.throwIfAborted();
    if (this.#hasEnded) throw jobEnded();
    this.#tasks.add(task);
    this.engine.cluster.folders().then(
      () => task.enqueue(),
      error => task.fail(error),
    );
    try {
      return await task.result;
    } finally {
      this.#tasks.delete(task);
    }
  }

  /** Whether the budget lets an attempt start now. */
  admits(later: () => void): boolean {
    return this.#budget?.admits(later) ?? true;
  }

  attemptEnded(): void {
    this.#budget?.attemptEnded();
  }

  #stopRound(reason: unknown): void {
    this.#controller.abort(reason);
    for (const task of this.#tasks) task.fail(this.signal.reason);
  }

  #obey(userSignal: AbortSignal): void {
    const abort = () => this.abort(userSignal.reason);
    if (userSignal.aborted) abort();
    userSignal.addEventListener('abort', abort);
    this.onEnd(() => userSignal.removeEventListener('abort', abort));
  }
}

/** Made apart from the job, since a listener may keep the event, and its getter would keep the whole lineage. */
function startEvent(jobId: number, site: CallSite): JobStartEvent {
  return {
    jobId,
    action: site.method,
    get site() {
      return site.place;
    },
    timeMs: Date.now(),
  };
}

function jobEnded(): LambdaRddError {
  return new LambdaRddError('INVALID_USE', 'The job has ended, so its remaining tasks were dropped.');
}
