import { hasCode } from '../../../core/errors.js';
import { Lease } from '../../../core/lease/lease.js';
import { S3Slot } from '../../../core/lease/s3-slot.js';
import { copyAcross } from '../../../core/store/copy-across.js';
import { isArchived, unlessDenied } from '../../../core/store/errors.js';
import {
  isS3Url,
  type MeteredStore,
  type ObjectInfo,
  type Storage,
  type WriteOptions,
} from '../../../core/store/store.js';
import { inParallel } from '../../in-parallel.js';
import { INCOMPLETE_MARKER, SUCCESS_MARKER } from '../markers.js';
import { childOf, isBucketRoot } from '../paths.js';
import { takenOver } from './errors.js';
import type { CommitPlan, Folder, NamedPart } from './folder.js';

const isRefused = (error: unknown) => hasCode(error, 'INPUT_CHANGED', 'NOT_FOUND');

/**
 * A folder on S3. A request is sent only while the lease is fresh, and names the version that it replaces or deletes,
 * so that one which arrives late can't harm the next writer's files.
 */
export class S3Folder implements Folder {
  readonly lease: Lease<CommitPlan>;
  /** At some 50 ms each, more would pass the 3,500 writes a second that S3 gives to the folder's prefix. */
  readonly parallelism = 128;
  readonly #slot: S3Slot;
  /** For markers and backups. The other classes bill small and short-lived objects as if they were not. */
  readonly #standard: Storage;
  readonly #oldStorage = new Map<string, Storage | undefined>();

  constructor(
    private readonly store: MeteredStore,
    readonly url: string,
    private readonly storage: Storage = {},
    /** Whether an object with the folder's own name counts as its file, with the empty name. */
    private readonly hasOwnName = false,
  ) {
    this.#standard = { ...storage, storageClass: undefined };
    this.#slot = new S3Slot(store, this.#at(INCOMPLETE_MARKER), this.#standard);
    this.lease = new Lease(this.#slot, () => takenOver(url));
  }

  async list(prefixes: readonly string[] = ['']): Promise<Map<string, ObjectInfo>> {
    const files = new Map<string, ObjectInfo>();
    let mark: ObjectInfo | undefined;
    await inParallel(prefixes, this.parallelism, async prefix => {
      for await (const file of this.store.list(this.url, prefix)) {
        if (file.url === this.#slot.url) mark = file;
        else if (!file.url.startsWith(this.#slot.url)) files.set(file.url.slice(this.url.length + 1), file);
      }
    });
    const itself = this.hasOwnName && !isBucketRoot(this.url) && (await this.head(''));
    // A store that ignores conditions lets two saves write the mark, and then the later one has the lease.
    if (this.lease.isFresh) await this.lease.verifyListed(mark?.version);
    return itself ? files.set('', itself) : files;
  }

  head(name: string): Promise<ObjectInfo | undefined> {
    // Under rights that are limited to a folder, S3 denies a name that doesn't exist.
    return this.store.head(this.#at(name)).catch(unlessDenied);
  }

  async stage(): Promise<void> {}

  async place(plan: CommitPlan, { url, name, sizeBytes }: NamedPart, version: string | undefined) {
    const send = (more: WriteOptions) => {
      const options = { ...more, storage: this.storage, writer: plan.id, sizeBytes };
      return isS3Url(url)
        ? this.store.copy(url, this.#at(name), options)
        : copyAcross(this.store, url, this.#at(name), options);
    };
    // A new output's copies need no condition, unless the bucket demands one: the next writer deletes their sources.
    const isPlain = plan.sourceUrls && plan.isEarly && plan.removed.length === 0;
    return (isPlain && (await send({ fence: this.lease }).catch(unlessDenied))) || this.#write(name, version, send);
  }

  async revoke({ sourceUrls = [] }: CommitPlan): Promise<void> {
    // Anyone who can write to the folder can write a plan, so only what looks like a run's part is deleted.
    const parts = sourceUrls.filter(url => /^s3:\/\/[^/]+\/runs\/.*\/(part|empty)-[^/]+$/.test(url));
    await this.store.delete(parts).catch(unlessDenied);
  }

  async markWhole({ isReleased } = { isReleased: false }): Promise<void> {
    const put = (options: WriteOptions) =>
      this.store.putVersion(this.#at(SUCCESS_MARKER), new Uint8Array(), { ...options, storage: this.#standard });
    if (!isReleased) await this.#write(SUCCESS_MARKER, undefined, put);
    else if (!(await put({}).catch(unlessDenied)))
      await put({ replaces: null }).catch(error => isRefused(error) || Promise.reject(error));
  }

  remove(files: CommitPlan['removed']): Promise<void> {
    const versions = new Map(files.map(([name, version]) => [this.#at(name), version]));
    // While the lease is held, a file of another version can't be a later writer's.
    return this.store.delete([...versions.keys()], { versions, fence: this.lease, isUnwanted: async () => true });
  }

  async backUp(plan: CommitPlan, name: string): Promise<boolean> {
    const [file, url] = [await this.head(name), backupOf(plan, name)];
    this.#oldStorage.set(name, file?.storage);
    const storage = url.startsWith(this.#at('_')) ? this.#standard : undefined;
    try {
      await this.store.copy(this.#at(name), url, {
        storage,
        sizeBytes: file?.sizeBytes,
        replaces: null,
        fence: this.lease,
      });
    } catch (error) {
      if (isArchived(error)) return false;
      // A try whose reply was lost may have made it.
      if (!isRefused(error) || !(await this.hasBackup(plan, name))) throw error;
    }
    return true;
  }

  async hasBackup(plan: CommitPlan, name: string): Promise<boolean> {
    return (
      plan.backupUrl !== undefined && (await this.store.head(backupOf(plan, name)).catch(unlessDenied)) !== undefined
    );
  }

  async restore(plan: CommitPlan, name: string, current: ObjectInfo | undefined): Promise<void> {
    const storage = { ...(this.#oldStorage.get(name) ?? current?.storage ?? this.#standard), acl: this.storage.acl };
    await this.#write(name, current?.version, options =>
      this.store.copy(backupOf(plan, name), this.#at(name), { ...options, storage }),
    );
  }

  dropBackups(plan: CommitPlan, names: string[]): Promise<void> {
    return this.store.delete(plan.backupUrl ? names.map(name => backupOf(plan, name)) : [], { fence: this.lease });
  }

  async settle(): Promise<void> {}

  release(): Promise<void> {
    return this.lease.release();
  }

  async #write(
    name: string,
    version: string | undefined,
    send: (options: WriteOptions) => Promise<string | undefined>,
  ) {
    const { lease } = this;
    try {
      return await send({ replaces: version ?? null, fence: lease });
    } catch (error) {
      if (version && hasCode(error, 'ACCESS_DENIED')) {
        // Rewriting the mark shows whether the bucket lets any object be replaced.
        if (!this.#slot.isCreateOnly) await lease.write(lease.note).catch(() => {});
        if (!this.#slot.isCreateOnly) throw error;
      } else if (!isRefused(error)) throw error;
      // Under the lease, what is in the way is the old file, this write's own first try, or a late write of a dead save.
      await lease.verify();
      const found = await this.head(name);
      if (found) await this.remove([[name, found.version]]);
      return send({ replaces: null, fence: lease });
    }
  }

  #at(name: string): string {
    return name ? childOf(this.url, name) : this.url;
  }
}

/** With no dot in its name, so that another program's `**` and `*.parquet` don't find it. */
const backupOf = ({ backupUrl }: CommitPlan, name: string) =>
  `${backupUrl}/${name.replaceAll('~', '~~').replaceAll('.', '~-')}`;
