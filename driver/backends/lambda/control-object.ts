import { thisProcess } from '../../../core/lease/process.js';
import { controlUrl, type RunControl } from '../../../core/protocol/invocation.js';
import type { Store } from '../../../core/store/store.js';

/** How often a run, even an idle one, shows `lambda-rdd clean` and the bucket's lifecycle rule that it goes on. */
export const HEARTBEAT_MS = 300_000;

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
  readonly #notifiedOfIdle = new Set<number>();
  #latest: Promise<void> = Promise.resolve();
  #queued = false;
  #deleted = false;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(store: Store, runUrl: string) {
    this.#store = store;
    this.#url = controlUrl(runUrl);
  }

  async write(): Promise<void> {
    const control: RunControl = {
      unwanted: [...this.#unwanted],
      notifiedOfIdle: [...this.#notifiedOfIdle],
      driver: thisProcess(),
    };
    this.writes++;
    await this.#store.put(this.#url, Buffer.from(JSON.stringify(control)));
    this.#heartbeat ??= setInterval(() => this.rewrite(), HEARTBEAT_MS).unref();
  }

  stopAttempt(attemptId: number): void {
    if (this.#unwanted.has(attemptId)) return;
    this.#unwanted.add(attemptId);
    this.rewrite();
  }

  notifyIdle(attemptId: number): void {
    this.#notifiedOfIdle.add(attemptId);
    this.rewrite();
  }

  /** For an attempt that is known to have ended. Returns whether it had been told to stop. */
  forget(attemptId: number): boolean {
    this.#notifiedOfIdle.delete(attemptId);
    return this.#unwanted.delete(attemptId);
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
    clearInterval(this.#heartbeat);
    await this.#latest;
    await this.#store.delete([this.#url]);
  }
}
