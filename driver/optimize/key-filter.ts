import { keyFilterOf } from '../../core/keys/key-filter.js';
import type { Block, KeyFilterStep } from '../../core/protocol/work.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { Engine } from '../engine.js';
import type { BlockOwner } from '../scheduler/needs.js';

/** The hashes ride in replies, and a filter of them all takes 8 MB. */
const MOST_KEYS = { ofTask: 2 ** 18, inAll: 2 ** 22 - 1 };

export const collectingKeys = (maps: number): KeyFilterStep => ({
  mostKeys: Math.min(MOST_KEYS.ofTask, Math.floor(MOST_KEYS.inAll / maps)),
});

/** A Bloom filter of the keys of a join's smaller side, stored where the larger side's map tasks can fetch it. */
export class KeyFilter implements BlockOwner {
  readonly #bytes: Uint8Array;
  readonly #urls: Set<string>;
  #block: Promise<Block> | undefined;

  constructor(
    private readonly engine: Engine,
    hashes: readonly Int32Array[],
  ) {
    this.#bytes = keyFilterOf(hashes);
    this.#urls = engine.urlsOf(this);
  }

  block(): Promise<Block> {
    this.#block ??= this.#store().catch(error => {
      this.#block = undefined;
      throw error;
    });
    return this.#block;
  }

  async recover(url: string): Promise<void> {
    if (this.#urls.has(url)) await this.#store();
  }

  release(): Promise<void> {
    this.#block = undefined;
    return this.engine.discardAll(this.#urls);
  }

  /** Named by its content, so that a resumed run plans the same tasks. */
  async #store(): Promise<Block> {
    const [{ cluster, settings }, bytes] = [this.engine, this.#bytes];
    if (bytes.length <= settings.thresholds.keptInlineBytes) return { bytes };
    const url = `${cluster.record?.outUrl ?? (await cluster.folders()).runUrl}/keys-${contentHash(bytes)}`;
    this.#urls.add(url);
    await (cluster.record?.earlier.seals ?? cluster.store).put(url, bytes);
    return { url, start: 0, end: bytes.length };
  }
}
