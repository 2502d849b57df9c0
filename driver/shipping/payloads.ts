import type { Payload } from '../../core/protocol/code.js';
import { Recent } from '../../core/recent.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { KIB } from '../../core/sizes.js';
import type { Renewals } from './renewals.js';

const MAX_INLINE_BYTES = 64 * KIB;
/** So many outlive their jobs, since the next job may well capture the same again. */
const KEPT = 8;

/** Gets encoded captures to executors. A stored one is deleted when nothing needs it, so a long stream stays flat. */
export class Payloads {
  readonly #uploads = new Map<string, Promise<Payload>>();
  readonly #stored = new Map<string, WeakRef<Payload>>();
  readonly #users = new WeakMap<Payload, number>();
  readonly #latest = new Recent<Payload>(KEPT);
  readonly #unreachable = new FinalizationRegistry<{ hash: string; url: string }>(({ hash, url }) => {
    if (!this.#stored.get(hash)?.deref()) this.#stored.delete(hash);
    // A failure does no harm: stop() deletes the whole run.
    this.store.delete(url).catch(() => {});
  });
  #count = 0;

  constructor(
    readonly store: Renewals,
    readonly runUrl: () => Promise<string>,
  ) {}

  async of(bytes: Uint8Array): Promise<Payload> {
    const hash = contentHash(bytes);
    if (bytes.length <= MAX_INLINE_BYTES) return { hash, bytes };
    const payload =
      this.#stored.get(hash)?.deref() ?? (await (this.#uploads.get(hash) ?? this.#startUpload(hash, bytes)));
    this.#users.set(payload, (this.#users.get(payload) ?? 0) + 1);
    return this.#latest.set(hash, payload);
  }

  /** Deletes it now, unless another capture had the same bytes. */
  async release(payload: Payload): Promise<void> {
    const users = (this.#users.get(payload) ?? 0) - 1;
    this.#users.set(payload, users);
    if (users > 0 || !('url' in payload)) return;
    this.#stored.delete(payload.hash);
    await this.store.delete(payload.url).catch(() => {});
  }

  #startUpload(hash: string, bytes: Uint8Array): Promise<Payload> {
    const upload = this.#upload(hash, bytes).finally(() => this.#uploads.delete(hash));
    this.#uploads.set(hash, upload);
    return upload;
  }

  async #upload(hash: string, bytes: Uint8Array): Promise<Payload> {
    // Numbered, so that deleting an earlier copy can't hit this one.
    const url = `${await this.runUrl()}/captured/${this.#count++}-${hash}`;
    await this.store.put(url, bytes);
    const payload = { hash, url };
    this.#stored.set(hash, new WeakRef(payload));
    this.#unreachable.register(payload, { hash, url });
    return payload;
  }
}
