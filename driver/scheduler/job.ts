import { setMaxListeners } from 'node:events';
import { LambdaRddError } from '../../core/errors.js';
import type { ConsoleText } from '../../core/protocol/invocation.js';
import type { TaskMessage } from '../../core/protocol/task.js';
import type { Attempt } from '../backends/backend.js';
import type { Cost, Emit } from '../events.js';
import type { Settings } from '../options.js';
import { Budget } from './budget.js';
import type { Meter } from './meter.js';
import type { Slots } from './slots.js';
import { type StageInfo, StageRunner } from './stage-runner.js';
import type { AcceptedEnd, TaskRun } from './task-run.js';
import type { Throttling } from './throttling.js';

/** What the jobs of one cluster share. */
export interface Runtime {
  readonly settings: Settings;
  readonly slots: Slots;
  readonly throttling: Throttling;
  readonly jobs: Set<Job>;
  emit: Emit;
  mapStack(stack: string): string;
  /** Resolves when tasks can start. */
  open(): Promise<unknown>;
  prepare(tasks: number): void;
  start(task: Omit<TaskMessage, 'codeUrl'>, print: (output: ConsoleText) => void): Attempt;
  /** Charges `meter` with the requests that the driver itself has made since the last call. */
  chargeRequests(meter: Meter): void;
}

/** The tasks of one action: they share a signal and a budget. */
export class Job {
  readonly jobId: number;
  readonly runtime: Runtime;
  readonly meter: Meter;
  readonly #controller = new AbortController();
  readonly #runs = new Set<TaskRun>();
  readonly #budget: Budget | undefined;
  readonly #userSignal: AbortSignal | undefined;
  readonly #onUserAbort = () => this.abort(this.#userSignal?.reason);

  constructor(jobId: number, runtime: Runtime, meter: Meter, userSignal: AbortSignal | undefined) {
    this.jobId = jobId;
    this.runtime = runtime;
    this.meter = meter;
    this.#userSignal = userSignal;
    // Many actions may share the user's signal, and Node warns at the eleventh listener.
    setMaxListeners(0, this.signal, ...(userSignal ? [userSignal] : []));
    if (runtime.settings.maxCost < Infinity) this.#budget = new Budget(runtime.settings.maxCost, this);
    runtime.jobs.add(this);
    if (userSignal?.aborted) this.#onUserAbort();
    else userSignal?.addEventListener('abort', this.#onUserAbort);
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
    for (const run of this.#runs) run.fail(this.signal.reason);
  }

  /** Stops the tasks and tells no one, for a process that is about to die of a signal. */
  abandon(): void {
    for (const run of this.#runs) run.abandon();
  }

  cost(extra?: Parameters<Meter['cost']>[0]): Cost {
    if (this.runtime.jobs.has(this)) this.runtime.chargeRequests(this.meter);
    return this.meter.cost(extra);
  }

  stage(info: StageInfo): StageRunner {
    if (!this.signal.aborted) this.runtime.prepare(info.tasks);
    return new StageRunner(this, info);
  }

  /** Tells the tasks that still run to stop, and doesn't wait for them. */
  async end(): Promise<void> {
    if (!this.runtime.jobs.delete(this)) return;
    if (this.#runs.size > 0) this.abort(jobEnded());
    this.runtime.chargeRequests(this.meter);
    this.#budget?.close();
    this.#userSignal?.removeEventListener('abort', this.#onUserAbort);
  }

  /** Starts a task, and fails it if the job is aborted. */
  async follow(run: TaskRun): Promise<AcceptedEnd> {
    this.signal.throwIfAborted();
    if (!this.runtime.jobs.has(this)) throw jobEnded();
    this.#runs.add(run);
    this.runtime.open().then(
      () => run.enqueue(),
      error => run.fail(error),
    );
    try {
      return await run.result;
    } finally {
      this.#runs.delete(run);
    }
  }

  /** Whether the budget lets an attempt start now. */
  admits(later: () => void): boolean {
    return this.#budget?.admits(later) ?? true;
  }

  attemptEnded(): void {
    this.#budget?.attemptEnded();
  }
}

function jobEnded(): LambdaRddError {
  return new LambdaRddError('INVALID_USE', 'The job has ended, so its remaining tasks were dropped.');
}
