import { hasCode } from '../../core/errors.js';
import { CONTROL_POLL_MS, controlUrl, type Invocation, type RunControl } from '../../core/protocol/invocation.js';
import type { Store } from '../../core/store/store.js';

/** Stops a task that its driver no longer wants. A short task never asks, and so costs no request. */
export class ControlWatch {
  readonly #invocation: Invocation;
  readonly #store: Store;
  readonly #stop: AbortController;
  readonly #startedMs = Date.now();
  #timer: NodeJS.Timeout;
  #reading: AbortController | undefined;
  #unwanted = false;
  #ended = false;

  constructor(invocation: Invocation, store: Store, stop: AbortController) {
    this.#invocation = invocation;
    this.#store = store;
    this.#stop = stop;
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
    const ageMs = Date.now() - Math.min(this.#startedMs, this.#invocation.sentMs);
    if (wrote && !this.#unwanted && ageMs >= CONTROL_POLL_MS) await this.#read();
    return this.#unwanted;
  }

  async #poll(): Promise<void> {
    await this.#read();
    if (this.#ended) return;
    if (this.#unwanted) this.#stop.abort();
    else this.#timer = setTimeout(() => this.#poll(), CONTROL_POLL_MS);
  }

  async #read(): Promise<void> {
    const { runUrl, attemptId } = this.#invocation;
    this.#reading = new AbortController();
    try {
      const bytes = await this.#store.get(controlUrl(runUrl), { signal: this.#reading.signal });
      const control: RunControl = JSON.parse(new TextDecoder().decode(bytes));
      this.#unwanted ||= control.unwanted.includes(attemptId);
    } catch (error) {
      // Any other failure says nothing about the driver, so the task goes on.
      this.#unwanted ||= hasCode(error, 'NOT_FOUND');
    }
  }
}
