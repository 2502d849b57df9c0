import { LambdaRddError } from '../../core/errors.js';
import type { ConsoleText } from '../../core/protocol/invocation.js';
import type { TaskMessage } from '../../core/protocol/task.js';
import { createStore } from '../../core/store/index.js';
import type { MeteredStore } from '../../core/store/store.js';
import type { Attempt, Backend, Destination, Folders, OpenBackend } from '../backends/backend.js';
import type { Capabilities } from '../backends/capabilities.js';
import { createBackend } from '../backends/index.js';
import type { Cost } from '../events.js';
import type { Settings } from '../options.js';
import { RunRecord } from '../resume/record.js';
import { Meter, type PriceList } from './meter.js';
import { stopWithProcess } from './shutdown.js';
import { Slots } from './slots.js';
import { Throttling } from './throttling.js';

/** A running job, as far as the cluster must know it. */
interface Tenant {
  readonly jobId: number;
  readonly meter: Meter;
  readonly signal: AbortSignal;
  abort(reason: unknown): void;
  abandon(): void;
}

/** The executors of one context, and all that it keeps in the store. It starts nothing until it is needed. */
export class Cluster {
  readonly capabilities: Capabilities;
  /** Tasks in flight, at most. */
  readonly concurrency: number;
  /** The number of partitions when the user names none. */
  readonly defaultParallelism: number;
  readonly slots: Slots;
  readonly throttling: Throttling;
  /** With `resume`, once the back end is open. */
  record: RunRecord | undefined;
  readonly #store: ReturnType<typeof createStore>;
  readonly #stopped = new AbortController();
  readonly #settings: Settings;
  readonly #jobs = new Set<Tenant>();
  readonly #prices: PriceList;
  readonly #meter: Meter;
  readonly #charged = { reads: 0, writes: 0 };
  readonly #cleanUps = new Set<() => unknown>();
  #backend: Backend | undefined;
  #opened: OpenBackend | undefined;
  /** The last job that had begun when one failed, until a later one succeeds. */
  #failedAfterId: number | undefined;
  #lastJobId = -1;
  #opening: Promise<Folders> | undefined;
  #stopping: Promise<void> | undefined;
  #interrupted = false;
  #unwatch: (() => void) | undefined;

  constructor(
    settings: Settings,
    private readonly warn: (code: string, message: string) => void,
  ) {
    const { capabilities, concurrency, requesterPays } = settings;
    this.#store = createStore({ requesterPays });
    this.capabilities = capabilities;
    this.concurrency = concurrency;
    this.defaultParallelism = Math.min(concurrency, capabilities.maxDefaultParallelism);
    this.#prices = { overrides: settings.prices };
    this.#meter = new Meter(this.#prices);
    this.#settings = settings;
    this.slots = new Slots(concurrency);
    this.throttling = new Throttling(this.slots, settings.throttleTimeoutMs);
  }

  get store(): MeteredStore {
    return this.#store;
  }

  /** Opens the back end. A failure is not kept, so the next action tries again. */
  folders(): Promise<Folders> {
    // Nothing more may start, and a rejection would end the script before its clean-up.
    if (this.#interrupted) return new Promise(() => {});
    if (this.#stopping) return Promise.reject(stopped());
    this.#opening ??= this.#open().catch(error => {
      this.#opening = undefined;
      throw error;
    });
    // A promise of its own, since under the inspector a promise holds the last function that awaited it, and so its job.
    return this.#opening.then(folders => folders);
  }

  /** Opens the back end, as `folders()` does. */
  async destination(): Promise<Destination> {
    await this.folders();
    return this.#opened?.destination as Destination;
  }

  /** A meter for one job. What it counts also counts for the context. */
  newMeter(): Meter {
    return new Meter(this.#prices, this.#meter);
  }

  /** Call it before capturing closures: the first executor starts meanwhile. */
  jobStarted(job: Tenant): void {
    this.#jobs.add(job);
    this.#lastJobId = job.jobId;
    if (this.#stopping && !this.#interrupted) job.abort(stopped());
    if (this.record?.lost.aborted) job.abort(this.record.lost.reason);
    if (this.#stopping || job.signal.aborted) return;
    try {
      this.#ensureBackend().prepare(1);
    } catch (error) {
      job.abort(error);
    }
  }

  jobEnded(job: Tenant, hasFailed: boolean): void {
    if (hasFailed) this.#failedAfterId = this.#lastJobId;
    else if (job.jobId > (this.#failedAfterId ?? -1)) this.#failedAfterId = undefined;
    this.#jobs.delete(job);
    this.chargeRequests(job.meter);
  }

  /** A hint that this many tasks are about to come. */
  expectTasks(tasks: number): void {
    this.#backend?.prepare(tasks);
  }

  startAttempt(task: Omit<TaskMessage, 'codeUrl'>, print: (output: ConsoleText) => void): Attempt {
    const { codeUrl } = (this.#opened as OpenBackend).folders;
    const { record } = this;
    if (!record) return this.#ensureBackend().start({ ...task, codeUrl }, print);
    const attempt = this.#ensureBackend().start({ ...task, codeUrl, outUrl: record.outUrl, isRecorded: true }, print);
    // Of failed attempts too, since later tasks of the same executor depend on what those have read.
    attempt.report.then(
      ({ receipt }) => receipt && record.keep(receipt),
      () => {},
    );
    return attempt;
  }

  /** Charges a job with the requests that the driver itself has made since the last call. */
  chargeRequests(jobMeter: Meter | undefined): void {
    const { reads, writes } = this.#store.requests;
    const fresh = { reads: reads - this.#charged.reads, writes: writes - this.#charged.writes };
    Object.assign(this.#charged, { reads, writes });
    jobMeter?.addRequests(fresh);
    this.#meter.addRequests(fresh);
  }

  /** What the whole context has used. */
  cost(): Cost {
    this.chargeRequests(this.#jobs.values().next().value?.meter);
    return this.#meter.cost();
  }

  /** Runs `cleanUp` at `stop()` or Ctrl-C, after the tasks have stopped. Returns the function that withdraws it. */
  onStop(cleanUp: () => unknown): () => void {
    this.#cleanUps.add(cleanUp);
    return () => void this.#cleanUps.delete(cleanUp);
  }

  /** Never rejects: what can't be deleted is a warning. */
  stop(): Promise<void> {
    if (!this.#stopping) {
      const hasEndedWell = this.#isWell && !this.#interrupted;
      this.#stopping = Promise.resolve().then(() => this.#close(hasEndedWell));
      this.#stopped.abort(stopped());
      for (const job of this.#jobs) {
        if (this.#interrupted) job.abandon();
        else job.abort(stopped());
      }
    }
    return this.#stopping;
  }

  /** A script that catches a failure, and goes on to another job, has dealt with it. */
  get #isWell(): boolean {
    return this.#jobs.size === 0 && this.#failedAfterId === undefined;
  }

  async #open(): Promise<Folders> {
    this.#opened ??= await this.#ensureBackend().open();
    this.#prices.tariff = this.#opened.tariff;
    if (this.#settings.resume) {
      const host = { store: this.#store, signal: this.#stopped.signal, isWell: () => this.#isWell, warn: this.warn };
      this.record = await RunRecord.open(this.#settings, this.#opened, host);
      const { lost } = this.record;
      lost.addEventListener('abort', () => {
        for (const job of this.#jobs) job.abort(lost.reason);
      });
    }
    return this.#opened.folders;
  }

  #ensureBackend(): Backend {
    this.#backend ??= createBackend(this.#settings, this.#store);
    this.#unwatch ??= stopWithProcess({
      stop: () => this.stop(),
      interrupt: () => {
        this.#interrupted = true;
        return this.stop();
      },
      stopNow: () => this.#backend?.cleanUpNow(),
    });
    return this.#backend;
  }

  async #close(hasEndedWell: boolean): Promise<void> {
    await this.#opening?.catch(() => {});
    // First, since a second signal doesn't wait.
    await this.record?.journal.flush();
    await this.#tryToClean(() => this.#backend?.halt());
    await Promise.all([...this.#cleanUps].map(cleanUp => this.#tryToClean(cleanUp)));
    await this.#tryToClean(() => this.record?.close(hasEndedWell));
    await this.#tryToClean(() => this.#backend?.cleanUp());
    this.#store.close();
    this.#unwatch?.();
  }

  async #tryToClean(cleanUp: () => unknown): Promise<void> {
    try {
      await cleanUp();
    } catch (error) {
      const message = `Some temporary data could not be deleted: ${error instanceof Error ? error.message : error}`;
      this.warn('CLEAN_UP_FAILED', message);
    }
  }
}

function stopped(): LambdaRddError {
  return new LambdaRddError(
    'CONTEXT_STOPPED',
    'The Context has been stopped. Await actions before stop(), or make a new one.',
  );
}
