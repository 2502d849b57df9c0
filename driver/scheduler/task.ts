import createDebug from 'debug';
import { backoffMs } from '../../core/backoff.js';
import type { ConsoleText } from '../../core/protocol/invocation.js';
import type { LegEnd } from '../../core/protocol/legs.js';
import type { Notice, TaskEnd, TaskMetrics } from '../../core/protocol/task.js';
import type { Work } from '../../core/protocol/work.js';
import type { Attempt, AttemptReport, Mishap } from '../backends/backend.js';
import type { TaskEndEvent, TaskStartEvent } from '../events.js';
import { type Failure, finalError, summaryOf, toleranceFor } from './failure.js';
import type { Job } from './job.js';

const debug = createDebug('lambda-rdd:scheduler');

export interface TaskSpec {
  stageId: number;
  stageName: string;
  /** The first of its partitions. */
  partitionId: number;
  /** The number of the first attempt, for a task that has run before. */
  firstAttempt: number;
  /** Counts the invocations that have been planned for its partitions, from 0. */
  leg: number;
  /** Called for each attempt, once it has a slot. It `isCautious` after one that ran out of time. */
  build(attempt: { isCopy: boolean; isCautious: boolean }): Work;
  /** Whether nothing is left to do after these. */
  completes(ends: LegEnd[]): boolean;
  advise(mishap: Mishap): string;
}

export type AcceptedEnd = Extract<TaskEnd, { kind: 'done' | 'missing-block' }>;

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5000;
/** Pauses after failed calls, in units of the first. One is common, and more mean an outage, which three should outlast. */
const OUTAGE_PAUSES = [1, 12, 72];

/** One leg of a task, from its wait for a slot until one of its attempts is accepted or it has failed for good. */
export class Task {
  readonly result: Promise<AcceptedEnd>;
  /** When the latest attempt began. */
  startedMs = 0;
  /** Whether the latest attempt has been told that executors are idle. */
  knowsOfIdle = false;
  /** Of the latest attempt that answered. */
  metrics: TaskMetrics | undefined;
  notices: readonly Notice[] = [];
  readonly #job: Job;
  readonly #spec: TaskSpec;
  readonly #attempts = new Set<Attempt>();
  readonly #failures: Failure['kind'][] = [];
  #resolve!: (end: AcceptedEnd) => void;
  #reject!: (reason: unknown) => void;
  #settled = false;
  #rejected = false;
  #nextAttempt: number;
  #copied = false;
  #setbacks = 0;
  #failedCalls = 0;
  #backoff: NodeJS.Timeout | undefined;
  /** Whether it has kept the slot of an attempt that failed. */
  #isPausing = false;

  constructor(job: Job, spec: TaskSpec) {
    this.#job = job;
    this.#spec = spec;
    this.#nextAttempt = spec.firstAttempt;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** Whether it is running, and has never had a second copy. */
  get copyable(): boolean {
    return this.#attempts.size === 1 && !this.#copied && !this.#settled;
  }

  enqueue(urgent = false): void {
    this.#job.engine.cluster.slots.claim(() => this.#launch(false), urgent);
  }

  speculate(): void {
    this.#job.engine.cluster.slots.claim(() => this.copyable && this.#launch(true), false);
  }

  notifyIdle(): void {
    this.knowsOfIdle = true;
    for (const attempt of this.#attempts) attempt.notifyIdle();
  }

  fail(reason: unknown): void {
    this.abandon();
    this.#rejected = true;
    this.#reject(reason);
  }

  /** Stops the task without settling its result. */
  abandon(): void {
    this.#settled = true;
    clearTimeout(this.#backoff);
    // Its job may be ending, and must stop its other tasks before one gets the slot.
    if (this.#isPausing) setImmediate(() => this.#endPause());
    for (const attempt of this.#attempts) attempt.cancel();
  }

  #launch(speculative: boolean): boolean {
    if (this.#settled || !this.#job.admits(() => speculative || this.enqueue(true))) return false;
    const { jobId, engine, meter } = this.#job;
    const { stageId, partitionId, leg } = this.#spec;
    const start = { jobId, stageId, partitionId, attempt: this.#nextAttempt++, speculative, timeMs: Date.now() };
    const event = leg > 0 ? { ...start, leg } : start;
    let attempt: Attempt;
    try {
      const work = this.#spec.build({ isCopy: speculative, isCautious: this.#failures.includes('out-of-time') });
      if (!speculative) this.knowsOfIdle = work.rules.knowsOfIdle === true;
      attempt = engine.cluster.startAttempt({ stageId, attempt: event.attempt, work }, output =>
        this.#print(event, output),
      );
    } catch (error) {
      this.fail(error);
      return false;
    }
    this.#attempts.add(attempt);
    this.#copied ||= speculative;
    this.startedMs = event.timeMs;
    meter.attemptStarted(event.timeMs);
    engine.emit('taskStart', event);
    attempt.report.then(
      report => this.#ended(attempt, event, report),
      error => this.#refused(attempt, event, error),
    );
    return true;
  }

  #ended(attempt: Attempt, start: TaskStartEvent, report: AttemptReport): void {
    const { end, metrics } = report;
    const wanted = !this.#settled;
    const accepted = end.kind === 'done' || end.kind === 'missing-block';
    this.#attempts.delete(attempt);
    this.#job.meter.attemptEnded(start.timeMs, report);
    this.metrics = metrics;
    this.notices = report.notices ?? [];
    const kind = end.kind === 'done' && !this.#spec.completes(end.results) ? 'partial' : end.kind;
    const reason = !wanted ? 'cancelled' : kind === 'cancelled' ? 'lost' : kind;
    const thrown = end.kind === 'error' && { error: { name: end.error.name, code: end.error.code } };
    this.#announce(start, { reason, metrics, ...(wanted && !accepted && { message: summaryOf(end), ...thrown }) });
    this.#job.engine.shipper.heed(this.notices);
    if (end.kind !== 'throttled') this.#job.engine.cluster.throttling.ended();
    const misread = this.#job.engine.remarks.heed(this.notices);
    if (!this.#settled) {
      if (misread) this.fail(misread);
      else if (accepted) {
        this.abandon();
        this.#resolve(end);
      } else if (end.kind === 'throttled') this.#throttled(start, end);
      else this.#failed(end);
    }
    this.#release(end.kind === 'throttled');
  }

  #refused(attempt: Attempt, start: TaskStartEvent, error: unknown): void {
    this.#attempts.delete(attempt);
    this.#job.meter.attemptEnded(start.timeMs, undefined);
    this.#announce(start, { reason: 'error', message: error instanceof Error ? error.message : String(error) });
    this.fail(error);
    this.#release(false);
  }

  /** A task that failed for good holds its slot for a turn, so that its job can stop before another task starts. */
  #release(throttled: boolean): void {
    const release = () => {
      this.#job.attemptEnded();
      if (!this.#isPausing) this.#job.engine.cluster.slots.release(throttled);
    };
    if (this.#rejected) setImmediate(release);
    else release();
  }

  #throttled(start: TaskStartEvent, failure: Failure): void {
    if (this.#nextAttempt === start.attempt + 1) this.#nextAttempt--;
    if (start.speculative) this.#copied = false;
    if (this.#job.engine.cluster.throttling.isEndless()) this.#giveUp(failure);
    else this.#retry(this.#backoffMs());
  }

  #failed(failure: Failure): void {
    this.#failures.push(failure.kind);
    const alike = this.#failures.filter(kind => kind === failure.kind).length;
    const tolerance = toleranceFor(failure);
    const spent = this.#failures.length >= this.#job.engine.settings.maxAttempts || alike >= tolerance;
    const refusal = failure.kind === 'error' && this.#job.engine.shipper.refusalFor(failure.error);
    if (refusal) this.fail(refusal);
    else if (tolerance === 1 || (spent && this.#attempts.size === 0)) this.#giveUp(failure);
    else if (failure.kind === 'error') this.#pause(2 ** (alike - 1));
    else if (failure.isCallFailure) this.#pause(OUTAGE_PAUSES[this.#failedCalls++] ?? Infinity);
    else this.#retry(failure.kind === 'lost' ? this.#backoffMs() : 0);
  }

  #backoffMs(): number {
    return backoffMs(FIRST_BACKOFF_MS, this.#setbacks++, MAX_BACKOFF_MS);
  }

  /** While another copy runs, that copy is the retry. */
  #retry(afterMs: number): void {
    if (this.#attempts.size > 0) return;
    if (afterMs > 0) this.#backoff = setTimeout(() => this.enqueue(true), afterMs);
    else this.enqueue(true);
  }

  /**
   * What has failed may be overloaded, and need some seconds. The task keeps its slot, since others would add to the
   * load, and a job that will fail should do so early.
   */
  #pause(units: number): void {
    if (this.#attempts.size > 0) return;
    this.#isPausing = true;
    const resume = () => {
      this.enqueue(true);
      this.#endPause();
    };
    this.#backoff = setTimeout(resume, backoffMs(this.#job.engine.settings.thresholds.retryMs * units, 0));
  }

  #endPause(): void {
    if (!this.#isPausing) return;
    this.#isPausing = false;
    this.#job.engine.cluster.slots.release(false);
  }

  #giveUp(failure: Failure): void {
    const { stageId, stageName, partitionId } = this.#spec;
    const task = { stageId, stageName, partitionId, attempts: this.#failures.length };
    const isOutgrown = failure.kind === 'out-of-time' || failure.kind === 'out-of-memory';
    const advised = isOutgrown ? { ...failure, advice: this.#spec.advise(failure) } : failure;
    this.fail(finalError(advised, task, stack => this.#job.engine.shipper.mapStack(stack)));
  }

  #announce(start: TaskStartEvent, end: Pick<TaskEndEvent, 'reason' | 'message' | 'error' | 'metrics'>): void {
    debug('stage %d, partition %d, attempt %d: %s', start.stageId, start.partitionId, start.attempt, end.reason);
    this.#job.engine.emit('taskEnd', { ...start, ...end, startedMs: start.timeMs, timeMs: Date.now() });
  }

  #print({ jobId, stageId, attempt, ...start }: TaskStartEvent, output: ConsoleText): void {
    const { stream, text, partitionId = start.partitionId } = output;
    if (stream === 'debug') createDebug.log('%s', text);
    else this.#job.engine.emit('console', { jobId, stageId, partitionId, attempt, stream, text });
  }
}
