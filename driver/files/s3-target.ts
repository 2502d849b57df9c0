import { posix } from 'node:path';
import { hasCode } from '../../core/errors.js';
import { unlessDenied } from '../../core/store/errors.js';
import { isS3Url, type ObjectInfo, type Storage } from '../../core/store/store.js';
import type { FileHost } from './host.js';
import { childOf, isBucketRoot, isWithin } from './paths.js';
import { warnOfOtherRegions } from './regions.js';
import { S3Publication } from './s3-publication.js';
import { type NamedPart, outputExists, refuseOverwrite, type SaveMode, type Target } from './target.js';

/** What a bucket's policy may demand of each write, with no key to name. */
const ENCRYPTIONS = ['AES256', 'aws:kms'];

/** A folder on S3. */
export class S3Target implements Target {
  readonly #host: FileHost;
  readonly #url: string;
  readonly #mode: SaveMode;
  #storage: Storage;

  constructor(host: FileHost, url: string, mode: SaveMode, storage: Storage) {
    this.#host = host;
    this.#url = url;
    this.#mode = mode;
    this.#storage = storage;
  }

  async check(sourceUrls: readonly string[]): Promise<void> {
    // A missing bucket or right should show before the job runs, not after.
    if (this.#mode === 'overwrite') await this.#checkOverwrite(sourceUrls);
    if (this.#mode !== 'new') await this.#host.store.delete([childOf(this.#url, `_${crypto.randomUUID()}`)]);
    else if ((await this.#list({ withOwnName: true })).length > 0) throw outputExists(this.#url);
    await this.#checkWritable();
    await warnOfOtherRegions(this.#host, [this.#url]);
    const { runUrl, codeUrl, inputsUrl } = await this.#host.folders();
    const expiring = [posix.dirname(runUrl), codeUrl, inputsUrl].find(url => isS3Url(url) && isWithin(this.#url, url));
    if (expiring) {
      const message = `${this.#url} will be deleted: all in ${expiring}/ expires after scratchRetentionDays. Save to another folder to keep it.`;
      this.#host.warn('OUTPUT_EXPIRES', message);
    }
  }

  async #checkOverwrite(sourceUrls: readonly string[]): Promise<void> {
    if (isBucketRoot(this.#url)) throw refuseOverwrite(this.#url, 'that would empty the whole bucket');
    const source = sourceUrls.find(url => isWithin(url, this.#url));
    if (source) throw refuseOverwrite(this.#url, `this job reads ${source}`);
    const own = [(await this.#host.folders()).runUrl, (await this.#host.record())?.outUrl];
    if (own.some(url => url && isWithin(url, this.#url))) {
      throw refuseOverwrite(this.#url, "that would delete this run's data");
    }
    for await (const _ of this.#host.store.list(this.#url)) break;
  }

  /** A denial doesn't say that a header was missing, so the only way to know is to try with one. */
  async #checkWritable(): Promise<void> {
    const { store } = this.#host;
    try {
      await store.checkWritable(this.#url, { storage: this.#storage });
    } catch (error) {
      if (!hasCode(error, 'ACCESS_DENIED') || this.#storage.encryption) throw error;
      for (const encryption of ENCRYPTIONS) {
        const storage = { ...this.#storage, encryption };
        const isAllowed = await store.checkWritable(this.#url, { storage }).then(
          () => true,
          () => false,
        );
        if (!isAllowed) continue;
        this.#storage = storage;
        const message = `${this.#url} refuses files that name no encryption, so these get ${encryption} with AWS's own key. For a key of yours, save with the option kmsKey.`;
        return this.#host.warn('ENCRYPTION_DEMANDED', message);
      }
      throw error;
    }
  }

  publish(parts: NamedPart[], signal: AbortSignal): Promise<void> {
    const list = () => this.#list({ withOwnName: this.#mode === 'overwrite' });
    return new S3Publication(this.#host, this.#url, this.#storage).run(parts, this.#mode, list, signal);
  }

  /** What is at the path. An object may have the folder's own name. */
  async #list({ withOwnName }: { withOwnName: boolean }): Promise<ObjectInfo[]> {
    const { store } = this.#host;
    const files: ObjectInfo[] = [];
    const list = async () => {
      // Without `overwrite` it is enough to know of one file besides the marker.
      for await (const file of store.list(this.#url)) if (files.push(file) > 1 && this.#mode === 'new') break;
    };
    // Rights that are limited to the folder don't cover its own name.
    const head = withOwnName && !isBucketRoot(this.#url) ? store.head(this.#url).catch(unlessDenied) : undefined;
    const [itself] = await Promise.all([head, list()]);
    return itself ? [...files, itself] : files;
  }
}
