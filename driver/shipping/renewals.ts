import { copyAcross } from '../../core/store/copy-across.js';
import { isSafeToReuse } from '../../core/store/retention.js';
import type { Store } from '../../core/store/store.js';

/** A lifecycle rule waits a day at the least, so a few rounds may fail. */
const EVERY_MS = 6 * 3600_000;

/**
 * Writes a context's code and captures again while it lives. Lifecycle rules count from the last write, and unlike a
 * block, these can't be computed again: a stream would die when its next cold container missed them.
 */
export class Renewals {
  readonly #urls = new Set<string>();
  readonly #uploads = new Map<string, Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #round: Promise<void> = Promise.resolve();

  constructor(private readonly store: Store) {}

  async put(url: string, bytes: Uint8Array): Promise<void> {
    await this.store.put(url, bytes);
    this.#keep(url);
  }

  /** For an object that is named by its content, and that an earlier run may have stored. */
  async putOnce(url: string, bytes: () => Promise<Uint8Array>): Promise<void> {
    if (this.#urls.has(url)) return;
    const upload = async () =>
      isSafeToReuse(await this.store.head(url)) ? this.#keep(url) : this.put(url, await bytes());
    if (!this.#uploads.has(url))
      this.#uploads.set(
        url,
        upload().finally(() => this.#uploads.delete(url)),
      );
    await this.#uploads.get(url);
  }

  /** Does nothing after `close()`, since the whole run is deleted then. */
  async delete(url: string): Promise<void> {
    if (this.#urls.delete(url)) await this.store.delete([url]);
  }

  /** Resolves when nothing more will be written. */
  close(): Promise<void> {
    clearInterval(this.#timer);
    this.#urls.clear();
    return this.#round;
  }

  #keep(url: string): void {
    this.#urls.add(url);
    this.#timer ??= setInterval(() => {
      this.#round = this.#renewAll();
    }, EVERY_MS).unref();
  }

  async #renewAll(): Promise<void> {
    for (const url of this.#urls) await copyAcross(this.store, url, url).catch(() => {});
  }
}
