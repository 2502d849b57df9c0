import { hasCode } from '../errors.js';
import type { MeteredStore, ObjectInfo, Storage } from '../store/store.js';
import type { Mark, MarkSlot } from './mark.js';

/**
 * A mark as an object. Some buckets' policies let no object be replaced. There each rewrite is a further object beside
 * the first, with the next number, and a version is the first one's ETag and that number.
 */
export class S3Slot implements MarkSlot {
  /** Whether the bucket has turned out to be one of those. */
  isCreateOnly = false;

  constructor(
    private readonly store: MeteredStore,
    readonly url: string,
    private readonly storage?: Storage,
  ) {}

  async read(): Promise<Mark | undefined> {
    for (let tries = 1; ; tries++) {
      // Under rights that are limited to a folder, only a listing can tell that an object is missing.
      const nameAt = this.url.lastIndexOf('/') + 1;
      const listed = new Map<string, ObjectInfo>();
      for await (const each of this.store.list(this.url.slice(0, nameAt), this.url.slice(nameAt)))
        listed.set(each.url, each);
      const first = listed.get(this.url);
      if (!first) return undefined;
      let count = 0;
      while (listed.has(this.#urlOf(first.version, count + 1))) count++;
      const { url, sizeBytes, modifiedMs, version } = listed.get(this.#urlOf(first.version, count)) as ObjectInfo;
      const ageMs = modifiedMs && ((await this.store.nowMs()) ?? modifiedMs) - modifiedMs;
      try {
        const text = sizeBytes > 0 ? Buffer.from(await this.store.get(url)).toString() : '';
        // If it has been rewritten since the listing, a write over this version fails, as it should.
        return { text, ageMs, version: count > 0 ? `${first.version} ${count}` : version };
      } catch (error) {
        if (!hasCode(error, 'NOT_FOUND', 'ACCESS_DENIED', 'INPUT_CHANGED') || tries === 5) throw error;
      }
    }
  }

  async write(text: string, version: string | undefined): Promise<string | undefined> {
    const put = (url: string, replaces: string | null) =>
      this.store
        .putVersion(url, Buffer.from(text), { storage: this.storage, replaces })
        .catch(error => (hasCode(error, 'INPUT_CHANGED', 'NOT_FOUND') ? undefined : Promise.reject(error)));
    if (version === undefined) return put(this.url, null);
    const [etag, count = '0'] = version.split(' ');
    try {
      if (count === '0' && !this.isCreateOnly) return await put(this.url, etag);
    } catch (error) {
      if (!hasCode(error, 'ACCESS_DENIED')) throw error;
    }
    const [url, next] = [this.#urlOf(etag, Number(count) + 1), `${etag} ${Number(count) + 1}`];
    if (!(await put(url, null))) return undefined;
    this.isCreateOnly = true;
    // The number may be free only because a later holder has removed the whole mark.
    const found = await this.read();
    if (!found?.version.startsWith(etag)) await this.store.delete([url]);
    return found?.version === next ? next : undefined;
  }

  async remove(version: string): Promise<void> {
    const [etag, count = '0'] = version.split(' ');
    const isUnwanted = async () => (await this.read())?.version === version;
    await this.store.delete([this.url], { versions: new Map([[this.url, etag]]), isUnwanted });
    await this.store.delete(Array.from({ length: Number(count) }, (_, at) => this.#urlOf(etag, at + 1)));
  }

  #urlOf(etag: string, count: number): string {
    return count > 0 ? `${this.url}.${etag.replace(/\W/g, '')}.${count}` : this.url;
  }
}
