import { type BigIntStats, constants, existsSync } from 'node:fs';
import { copyFile, link, lstat, mkdir, readdir, rename, rm, rmdir, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DiskSlot, syncPath } from '../../../core/lease/disk-slot.js';
import { Lease } from '../../../core/lease/lease.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import { explained, ignoreMissing } from '../../../core/store/disk-store.js';
import { isS3Url, type ObjectInfo, type Store } from '../../../core/store/store.js';
import { inParallel } from '../../in-parallel.js';
import { INCOMPLETE_MARKER, SUCCESS_MARKER } from '../markers.js';
import { takenOver } from './errors.js';
import { type CommitPlan, type Folder, type NamedPart, parentOf, parentsOf } from './folder.js';

/**
 * A folder on disk. Every file comes and goes by a rename through the folder of the lease's holder, which a takeover
 * renames. So a driver that has lost the lease can change no file. A link, or an empty folder, counts as a file.
 */
export class DiskFolder implements Folder {
  readonly lease: Lease<CommitPlan>;
  readonly parallelism = 16;
  readonly #slot: DiskSlot;
  readonly #isNew: boolean;
  readonly #made = new Map<string, Promise<void>>();

  constructor(
    private readonly store: Store,
    readonly url: string,
    /** Whether parts must stay where they are too, as in a record of `resume`. */
    private readonly copiesParts = false,
  ) {
    this.#slot = new DiskSlot(join(url, INCOMPLETE_MARKER));
    this.#isNew = !existsSync(url);
    this.lease = new Lease(this.#slot, () => takenOver(url));
  }

  async list(prefixes: readonly string[] = ['']): Promise<Map<string, ObjectInfo>> {
    const files = new Map<string, ObjectInfo>();
    const walk = async (folder: string, prefix: string): Promise<number> => {
      const path = join(this.url, folder);
      const entries =
        (await explained('list', path, () => readdir(path, { withFileTypes: true }).catch(ignoreMissing))) ?? [];
      await inParallel(entries, this.parallelism, async entry => {
        const name = folder ? `${folder}/${entry.name}` : entry.name;
        if (name === INCOMPLETE_MARKER || !name.startsWith(prefix)) return;
        const file = (!entry.isDirectory() || (await walk(name, '')) === 0) && (await this.head(name));
        if (file) files.set(name, file);
      });
      return entries.length;
    };
    for (const prefix of prefixes) await walk(parentOf(prefix), prefix);
    return files;
  }

  async head(name: string): Promise<ObjectInfo | undefined> {
    const url = join(this.url, name);
    const stats = await explained('read', url, () => lstat(url, { bigint: true }).catch(ignoreMissing));
    return (
      stats && { url, sizeBytes: Number(stats.size), version: versionOf(stats), modifiedMs: Number(stats.mtimeMs) }
    );
  }

  async stage(plan: CommitPlan, parts: NamedPart[], signal: AbortSignal): Promise<void> {
    await inParallel(parts, this.parallelism, ({ url, name }) => {
      signal.throwIfAborted();
      const staged = this.#own(plan.id, 'new', name);
      const copy = () => copyFile(url, staged, constants.COPYFILE_FICLONE);
      return this.#change(name, async () => {
        if (isS3Url(url)) await writeFile(staged, this.store.stream(url, { signal }));
        else await (this.copiesParts ? copy() : rename(url, staged).catch(copy));
        await syncPath(staged);
      });
    }).catch(async error => {
      // If the disk is full, the lease needs the room to be ended.
      for (const { name } of parts) await rm(this.#own(plan.id, 'new', name), { force: true });
      throw error;
    });
  }

  async place(plan: CommitPlan, { name }: NamedPart): Promise<undefined> {
    await this.#change(name, () => this.#moveIn(this.#own(plan.id, 'new', name), name));
  }

  async revoke(): Promise<void> {}

  markWhole(): Promise<void> {
    const staged = this.#own('', 'new', SUCCESS_MARKER);
    return this.#change(SUCCESS_MARKER, () => writeFile(staged, '').then(() => this.#moveIn(staged, SUCCESS_MARKER)));
  }

  async remove(files: CommitPlan['removed']): Promise<void> {
    await inParallel(files, this.parallelism, ([name]) =>
      this.#change(name, async () => {
        const [path, gone] = [join(this.url, name), this.#own(crypto.randomUUID(), 'gone', name)];
        await rename(path, gone).catch(error =>
          existsSync(this.#slot.ownPath) ? ignoreMissing(error) : Promise.reject(error),
        );
      }),
    );
  }

  async backUp(plan: CommitPlan, name: string): Promise<boolean> {
    const [path, backup] = [join(this.url, name), this.#own(plan.id, 'old', name)];
    // With a link, the file is never missing from a listing. Folders, and some file systems, have none.
    await this.#change(name, () => link(path, backup).catch(() => rename(path, backup)));
    return true;
  }

  async hasBackup(plan: CommitPlan, name: string): Promise<boolean> {
    return (await lstat(this.#own(plan.id, 'old', name)).catch(ignoreMissing)) !== undefined;
  }

  restore(plan: CommitPlan, name: string): Promise<void> {
    return this.#change(name, async () => {
      await this.#moveIn(this.#own(plan.id, 'old', name), name);
      // Its time tells a reader that the folder has just been changed.
      if (name === SUCCESS_MARKER) await utimes(join(this.url, name), new Date(), new Date()).catch(() => {});
    });
  }

  async dropBackups(plan: CommitPlan, names: string[]): Promise<void> {
    await inParallel(names, this.parallelism, name =>
      rm(this.#own(plan.id, 'old', name), { recursive: true, force: true }),
    );
  }

  async settle(names: string[]): Promise<void> {
    const inner = [...new Set(names.flatMap(parentsOf))].sort((a, b) => b.length - a.length);
    const folders = [...inner, ''].map(folder => join(this.url, folder));
    this.#made.clear();
    for (const folder of folders.slice(0, -1)) await rmdir(folder).catch(() => {});
    const paths = [...folders, this.#slot.ownPath, ...(this.#isNew ? [dirname(this.url)] : [])];
    await inParallel(paths, this.parallelism, path => explained('write', path, () => syncPath(path)));
  }

  async release(): Promise<void> {
    await this.lease.release();
    // A save that has made the folder, and then failed or died, leaves no empty one.
    if (this.#isNew || this.lease.inherited) await rmdir(this.url).catch(() => {});
  }

  async #moveIn(path: string, name: string): Promise<void> {
    await this.#makeFolder(parentOf(name));
    await rename(path, join(this.url, name));
  }

  #makeFolder(folder: string): Promise<void> {
    const make = async () => {
      if (existsSync(join(this.url, folder))) return;
      const staged = this.#own(crypto.randomUUID(), 'new', folder);
      await mkdir(staged);
      await this.#moveIn(staged, folder);
    };
    if (folder && !this.#made.has(folder)) this.#made.set(folder, make());
    return this.#made.get(folder) ?? Promise.resolve();
  }

  #change(name: string, action: () => Promise<void>): Promise<void> {
    return explained('write', join(this.url, name), action).catch(async error => {
      await this.lease.verify();
      throw error;
    });
  }

  /** With no extension, so that another program's `**` and `*.parquet` don't find it. */
  #own(id: string, kind: 'new' | 'old' | 'gone', name: string): string {
    return join(this.#slot.ownPath, `${kind}-${contentHash(`${id} ${name}`)}`);
  }
}

/** Unlike the store's versions, it is the same after a rename or a link. */
const versionOf = ({ ino, size, mtimeNs }: BigIntStats) => `${ino}-${size}-${mtimeNs}`;
