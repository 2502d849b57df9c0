import { createHash } from 'node:crypto';
import { isS3Url, type ObjectInfo, type Store } from '../../core/store/store.js';
import type { WorkEntry } from './journal.js';

const normal = (url: string) => url.replaceAll('\\', '/');

/** Tells whether the objects of a record are still what was written, and knows the seals of those that this run uses. */
export class Seals {
  readonly #listed: Map<string, ObjectInfo>;
  readonly #found = new Map<string, Promise<string | undefined>>();
  readonly #known = new Map<string, string>();

  /** `objects` is the listing of the record, from before this run wrote to it. */
  constructor(
    private readonly store: Store,
    objects: readonly ObjectInfo[],
    private readonly signal: AbortSignal,
  ) {
    this.#listed = new Map(objects.map(object => [normal(object.url), object]));
  }

  of(url: string): string | undefined {
    return this.#known.get(url);
  }

  add(url: string, seal: string): void {
    this.#known.set(url, seal);
  }

  /** For an object that the driver writes. */
  async put(url: string, bytes: Uint8Array): Promise<void> {
    this.add(url, (await this.store.put(url, bytes)) ?? createHash('sha256').update(bytes).digest('hex'));
  }

  async areIntact(objects: WorkEntry['objects']): Promise<boolean> {
    for (const [url, sizeBytes, seal] of objects) {
      const listed = this.#listed.get(normal(url));
      if (!seal || !listed || listed.sizeBytes < sizeBytes) return false;
      if (seal !== (isS3Url(url) ? listed.version : await this.#digestOf(url))) return false;
      if (!this.#known.has(url)) this.add(url, seal);
    }
    return true;
  }

  /** A file is read in full, since a power cut can leave its size and times and not its bytes. */
  #digestOf(path: string): Promise<string | undefined> {
    const read = async () => {
      const hash = createHash('sha256');
      for await (const chunk of this.store.stream(path, { signal: this.signal })) hash.update(chunk);
      return hash.digest('hex');
    };
    const digest = this.#found.get(path) ?? read().catch(() => undefined);
    this.#found.set(path, digest);
    return digest;
  }
}
