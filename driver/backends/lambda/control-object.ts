import { controlUrl, type RunControl } from '../../../core/protocol/invocation.js';
import type { Store } from '../../../core/store/store.js';

/** Well under a day, the soonest that the bucket's lifecycle rule could take the object from a run that goes on. */
const REFRESH_MS = 3600_000;

/**
 * The one object through which a driver talks to running tasks, since Lambda can't cancel an invocation. It lists
 * the attempts that should stop; once it is deleted, all should.
 */
export class ControlObject {
  /** How many times it has been put. */
  writes = 0;
  readonly #store: Store;
  readonly #url: string;
  readonly #unwanted = new Set<number>();
  #latest: Promise<void> = Promise.resolve();
  #queued = false;
  #deleted = false;
  #writtenMs = 0;

  constructor(store: Store, runUrl: string) {
    this.#store = store;
    this.#url = controlUrl(runUrl);
  }

  async write(): Promise<void> {
    const control: RunControl = { unwanted: [...this.#unwanted] };
    this.writes++;
    this.#writtenMs = Date.now();
    await this.#store.put(this.#url, Buffer.from(JSON.stringify(control)));
  }

  stopAttempt(attemptId: number): void {
    if (this.#unwanted.has(attemptId)) return;
    this.#unwanted.add(attemptId);
    this.rewrite();
  }

  /** For an attempt that is known to have ended. Returns whether it had been told to stop. */
  forget(attemptId: number): boolean {
    return this.#unwanted.delete(attemptId);
  }

  keepFresh(): void {
    if (Date.now() - this.#writtenMs > REFRESH_MS) this.rewrite();
  }

  /** Many changes make one request. If it fails, the attempts run to their end, and their results are ignored. */
  rewrite(): void {
    if (this.#queued) return;
    this.#queued = true;
    this.#latest = this.#latest
      .then(() => {
        this.#queued = false;
        return this.#deleted ? undefined : this.write();
      })
      .catch(() => {});
  }

  async delete(): Promise<void> {
    this.#deleted = true;
    await this.#latest;
    await this.#store.delete([this.#url]);
  }
}
