import { setMaxListeners } from 'node:events';
import { LambdaRddError } from '../../core/errors.js';
import type { CallSite } from '../call-site.js';
import type { Meter } from '../cluster/meter.js';
import type { Engine } from '../engine.js';
import type { Cost } from '../events.js';
import { Budget } from './budget.js';
import { Tally } from './tally.js';
import type { AcceptedEnd, Task } from './task.js';

/** One call of an action. Its stages share a signal, a budget, and a count of what they added to accumulators. */
export class Job {
  readonly jobId: number;
  readonly meter: Meter;
  readonly tally: Tally;
  /** What the tasks have sent to the driver so far. */
  resultBytes = 0;
  /** Resolves when the classes of rows have been captured for this job. */
  classesRefreshed = Promise.resolve();
  readonly #controller = new AbortController();
  readonly #tasks = new Set<Task>();
  readonly #begun = new Map<object, Promise<void>>();
  readonly #atEnd: (() => void)[] = [];
  readonly #budget: Budget | undefined;
  #aborted: Promise<never> | undefined;
  #hasEnded = false;

  constructor(
    readonly engine: Engine,
    readonly site: CallSite,
    userSignal: AbortSignal | undefined,
  ) {
    const { cluster, settings } = engine;
    this.jobId = engine.nextJobId++;
    this.meter = cluster.newMeter();
    this.tally = new Tally(engine);
    // Many actions may share the user's signal, and Node warns at the eleventh listener.
    setMaxListeners(0, this.signal, ...(userSignal ? [userSignal] : []));
    if (settings.maxCost < Infinity) this.#budget = new Budget(settings.maxCost, this);
    if (userSignal) this.#obey(userSignal);
    cluster.jobStarted(this);
    engine.emit('jobStart', {
      jobId: this.jobId,
      action: site.method,
      get site() {
        return site.place;
      },
      timeMs: Date.now(),
    });
  }

  /** Fires for the user's signal, `stop()`, the budget, or `abort()`. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** How many attempts are in flight. */
  get running(): number {
    return this.meter.running;
  }

  abort(reason: unknown): void {
    this.#controller.abort(reason);
    for (const task of this.#tasks) task.fail(this.signal.reason);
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
    await Promise.all(work.map(each => each.catch(error => this.abort(error))));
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
    for (const finish of this.#atEnd.splice(0)) finish();
    if (this.#tasks.size > 0) this.abort(jobEnded());
    this.engine.cluster.jobEnded(this);
    this.#budget?.close();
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

  #obey(userSignal: AbortSignal): void {
    const abort = () => this.abort(userSignal.reason);
    if (userSignal.aborted) abort();
    userSignal.addEventListener('abort', abort);
    this.onEnd(() => userSignal.removeEventListener('abort', abort));
  }
}

function jobEnded(): LambdaRddError {
  return new LambdaRddError('INVALID_USE', 'The job has ended, so its remaining tasks were dropped.');
}
