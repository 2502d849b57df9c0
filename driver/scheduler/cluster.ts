import { LambdaRddError } from '../../core/errors.js';
import { createStore } from '../../core/store/index.js';
import type { Store } from '../../core/store/store.js';
import type { Backend, Folders } from '../backends/backend.js';
import { createBackend } from '../backends/index.js';
import type { Cost, Emit } from '../events.js';
import type { Settings } from '../options.js';
import { Job, type Runtime } from './job.js';
import { Meter, type PriceList } from './meter.js';
import { stopWithProcess } from './shutdown.js';
import { Slots } from './slots.js';
import { Throttling } from './throttling.js';

export type { Job } from './job.js';
export type { StageRunner } from './stage-runner.js';

/** On Lambda, more partitions than this cost more in requests than they save in time, unless the input is large. */
const MAX_REMOTE_PARALLELISM = 64;

interface Hooks {
  emit: Emit;
  mapStack(stack: string): string;
}

/** The executors of one context, and all that it keeps in the store. It starts nothing until it is needed. */
export class Cluster {
  readonly backendName: Settings['backend'];
  /** Tasks in flight, at most. */
  readonly concurrency: number;
  /** The number of partitions when the user names none. */
  readonly defaultParallelism: number;
  readonly #store = createStore();
  readonly #runtime: Runtime;
  readonly #prices: PriceList;
  readonly #meter: Meter;
  readonly #charged = { reads: 0, writes: 0 };
  readonly #cleanUps = new Set<() => unknown>();
  #backend: Backend | undefined;
  #opening: Promise<Folders> | undefined;
  #codeUrl = '';
  #stopping: Promise<void> | undefined;
  #interrupted = false;
  #unwatch: (() => void) | undefined;

  constructor(settings: Settings, hooks: Hooks) {
    const { backend, concurrency } = settings;
    this.backendName = backend;
    this.concurrency = concurrency;
    this.defaultParallelism = backend === 'local' ? concurrency : Math.min(concurrency, MAX_REMOTE_PARALLELISM);
    this.#prices = { overrides: settings.prices };
    this.#meter = new Meter(this.#prices);
    const slots = new Slots(concurrency);
    this.#runtime = {
      settings,
      slots,
      throttling: new Throttling(slots, settings.throttleTimeoutMs),
      jobs: new Set(),
      emit: hooks.emit,
      mapStack: stack => hooks.mapStack(stack),
      open: () => this.folders(),
      prepare: tasks => this.#backend?.prepare(tasks),
      start: (task, print) => this.#ensureBackend().start({ ...task, codeUrl: this.#codeUrl }, print),
      chargeRequests: meter => this.#chargeRequests(meter),
    };
  }

  get store(): Store {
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
    return this.#opening;
  }

  /** Call it before capturing closures: the first executor starts meanwhile. */
  startJob(jobId: number, signal?: AbortSignal): Job {
    const job = new Job(jobId, this.#runtime, new Meter(this.#prices, this.#meter), signal);
    if (this.#stopping && !this.#interrupted) job.abort(stopped());
    if (this.#stopping || job.signal.aborted) return job;
    try {
      this.#ensureBackend().prepare(1);
    } catch (error) {
      job.abort(error);
    }
    return job;
  }

  /** What the whole context has used. */
  cost(): Cost {
    this.#chargeRequests(this.#runtime.jobs.values().next().value?.meter);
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
      this.#stopping = Promise.resolve().then(() => this.#close());
      for (const job of this.#runtime.jobs) {
        if (this.#interrupted) job.abandon();
        else job.abort(stopped());
      }
    }
    return this.#stopping;
  }

  async #open(): Promise<Folders> {
    const { folders, tariff } = await this.#ensureBackend().open();
    this.#prices.tariff = tariff;
    this.#codeUrl = folders.codeUrl;
    return folders;
  }

  #ensureBackend(): Backend {
    this.#backend ??= createBackend(this.#runtime.settings, this.#store);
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

  async #close(): Promise<void> {
    await this.#opening?.catch(() => {});
    await this.#attempt(() => this.#backend?.halt());
    await Promise.all([...this.#cleanUps].map(cleanUp => this.#attempt(cleanUp)));
    await this.#attempt(() => this.#backend?.cleanUp());
    this.#store.close();
    this.#unwatch?.();
  }

  async #attempt(cleanUp: () => unknown): Promise<void> {
    try {
      await cleanUp();
    } catch (error) {
      const message = `Some temporary data could not be deleted: ${error instanceof Error ? error.message : error}`;
      this.#runtime.emit('warning', { code: 'CLEAN_UP_FAILED', message });
    }
  }

  #chargeRequests(jobMeter: Meter | undefined): void {
    const { reads, writes } = this.#store.requests;
    const fresh = { reads: reads - this.#charged.reads, writes: writes - this.#charged.writes };
    Object.assign(this.#charged, { reads, writes });
    jobMeter?.addRequests(fresh);
    this.#meter.addRequests(fresh);
  }
}

function stopped(): LambdaRddError {
  return new LambdaRddError(
    'CONTEXT_STOPPED',
    'The Context has been stopped. Await actions before stop(), or make a new one.',
  );
}
