import { Worker } from 'node:worker_threads';
import createDebug from 'debug';
import { CONTROL_POLL_MS, type Invocation } from '../../core/protocol/invocation.js';
import type { MeteredStore } from '../../core/store/store.js';
import { CELLS, isUnwanted, type WatchedTask } from './control.js';

const debug = createDebug('lambda-rdd:container');

const cells = new Int32Array(new SharedArrayBuffer(4 * Object.keys(CELLS).length));
let watchdog: Worker | undefined;
let serial = 0;

function startWatchdog(): Worker {
  const worker = new Worker(new URL('watchdog.mjs', import.meta.url), { workerData: cells, execArgv: [] });
  worker.on('error', error => debug('the watchdog failed: %s', error)).unref();
  return worker;
}

/** Stops a task that its driver no longer wants. A short task never asks, and so costs no request. */
export class ControlWatch {
  readonly #task: WatchedTask;
  readonly #store: MeteredStore;
  readonly #stop: AbortController;
  readonly #sinceMs: number;
  #timer: NodeJS.Timeout;
  #reading: AbortController | undefined;
  #unwanted = false;
  #ended = false;

  /** Call it before the driver's `env` is set: the watchdog keeps a copy of the variables. */
  constructor(
    { runUrl, attemptId, sentMs }: Invocation,
    outputUrl: string,
    store: MeteredStore,
    stop: AbortController,
  ) {
    this.#task = { runUrl, attemptId, outputUrl, serial: ++serial };
    this.#store = store;
    this.#stop = stop;
    this.#sinceMs = Math.min(sentMs, Date.now());
    this.#timer = setTimeout(() => this.#poll(), CONTROL_POLL_MS);
    Atomics.store(cells, CELLS.task, serial);
    watchdog ??= startWatchdog();
    watchdog.postMessage(this.#task);
  }

  /**
   * Whether the task is unwanted. A long or late task that wrote something asks once more: its driver may have
   * stopped waiting and deleted the run before the task could ask.
   */
  async end(wrote: boolean): Promise<boolean> {
    this.#ended = true;
    Atomics.store(cells, CELLS.task, 0);
    clearTimeout(this.#timer);
    this.#reading?.abort();
    this.#store.requests.reads += Atomics.exchange(cells, CELLS.watchdogReads, 0);
    if (wrote && Date.now() - this.#sinceMs >= CONTROL_POLL_MS) {
      this.#unwanted ||= await isUnwanted(this.#store, this.#task);
    }
    return this.#unwanted;
  }

  async #poll(): Promise<void> {
    Atomics.add(cells, CELLS.polls, 1);
    this.#reading = new AbortController();
    const unwanted = await isUnwanted(this.#store, this.#task, this.#reading.signal);
    if (this.#ended) return;
    this.#unwanted = unwanted;
    if (unwanted) this.#stop.abort();
    else this.#timer = setTimeout(() => this.#poll(), CONTROL_POLL_MS);
  }
}
