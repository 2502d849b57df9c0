import { CONTROL_POLL_MS, type Invocation } from '../../core/protocol/invocation.js';
import type { MeteredStore } from '../../core/store/store.js';
import { askDriver, CELLS, type ControlledTask } from './control.js';
import { cells } from './watchdog-link.js';

/** Stops a task that its driver no longer wants. A short task never asks, and so costs no request. */
export class ControlWatch {
  readonly task: ControlledTask;
  knowsOfIdle = false;
  readonly #store: MeteredStore;
  readonly #stop: AbortController;
  readonly #sinceMs: number;
  #timer: NodeJS.Timeout;
  #reading: AbortController | undefined;
  #unwanted = false;
  #ended = false;

  constructor(
    { runUrl, attemptId, sentMs }: Invocation,
    outputUrl: string,
    store: MeteredStore,
    stop: AbortController,
  ) {
    this.task = { runUrl, attemptId, outputUrl };
    this.#store = store;
    this.#stop = stop;
    this.#sinceMs = Math.min(sentMs, Date.now());
    this.#timer = setTimeout(() => this.#poll(), CONTROL_POLL_MS);
  }

  /**
   * Whether the task is unwanted. A long or late task that wrote something asks once more: its driver may have
   * stopped waiting and deleted the run before the task could ask.
   */
  async end(wrote: boolean): Promise<boolean> {
    this.#ended = true;
    clearTimeout(this.#timer);
    this.#reading?.abort();
    this.#store.requests.reads += Atomics.exchange(cells, CELLS.watchdogReads, 0);
    if (wrote && Date.now() - this.#sinceMs >= CONTROL_POLL_MS) {
      this.#unwanted ||= (await askDriver(this.#store, this.task)).isUnwanted;
    }
    return this.#unwanted;
  }

  async #poll(): Promise<void> {
    Atomics.add(cells, CELLS.polls, 1);
    this.#reading = new AbortController();
    const { isUnwanted, knowsOfIdle } = await askDriver(this.#store, this.task, this.#reading.signal);
    if (this.#ended) return;
    this.#unwanted = isUnwanted;
    this.knowsOfIdle ||= knowsOfIdle;
    if (isUnwanted) this.#stop.abort();
    else this.#timer = setTimeout(() => this.#poll(), CONTROL_POLL_MS);
  }
}
