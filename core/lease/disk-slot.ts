import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, rmdir, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { contentHash } from '../sharing/content-hash.js';
import { explained, ignoreMissing } from '../store/disk-store.js';
import { MARK_VERSION, type Mark, type MarkSlot } from './mark.js';

const NO_HOLDER = JSON.stringify({ version: MARK_VERSION });
/** Stand in a version for the holder's folder, where there is none. */
const [NO_FOLDER, A_FILE] = ['/empty', '/file'];

/** Puts a file's content, or a folder's names, on the disk itself. Not every system can do so for a folder. */
export async function syncPath(path: string): Promise<void> {
  try {
    const handle = await open(path, 'r');
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    if (!/^E(NOENT|INVAL|NOTSUP|ISDIR|PERM|ACCES)$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
  }
}

/**
 * A mark as the file `<url>/<holder>/mark`. A file system has no conditional write, but only one process can rename a
 * folder, and so a takeover renames the holder's. Whatever the old holder then tries to move through it fails.
 */
export class DiskSlot implements MarkSlot {
  readonly #name = randomUUID();
  /** Exists for as long as this holder has the lease. Nothing else may make it again. */
  readonly ownPath: string;

  constructor(readonly url: string) {
    this.ownPath = join(url, this.#name);
  }

  read(): Promise<Mark | undefined> {
    return explained('read', this.url, async () => {
      const names = await readdir(this.url).catch(ignoreMissing);
      // A table that was copied from S3 has its mark as a file.
      if (!names) return this.#markAt(A_FILE, this.url);
      const marks = await Promise.all(names.map(name => this.#markAt(name, join(this.url, name, 'mark'))));
      return marks.find(Boolean) ?? { text: NO_HOLDER, version: versionOf(names[0] ?? NO_FOLDER, NO_HOLDER), ageMs: 0 };
    });
  }

  write(text: string, version: string | undefined): Promise<string | undefined> {
    const writing = async () => {
      const isNew = !version?.startsWith(this.#name);
      // A folder that another driver has seen with no mark of ours is then gone, and so can't be taken from under us.
      const folder = isNew ? join(this.url, `taking-${randomUUID()}`) : this.ownPath;
      if (isNew && !(await this.#enter(folder, version))) return undefined;
      // With a name of its own, since a sleeping holder may still have its draft open.
      const draft = join(folder, randomUUID());
      try {
        await writeFile(draft, text);
        await syncPath(draft);
      } catch (error) {
        // On a full disk, a lock with no mark would stay, and keep readers from a table that is whole.
        await unlink(draft).catch(() => {});
        if (isNew) for (const path of [folder, this.url]) await rmdir(path).catch(() => {});
        throw error;
      }
      await rename(draft, join(folder, 'mark'));
      if (isNew) await rename(folder, this.ownPath);
      await Promise.all([this.ownPath, ...(isNew ? [this.url, dirname(this.url)] : [])].map(syncPath));
      return versionOf(this.#name, text);
    };
    const unlessTaken = (error: NodeJS.ErrnoException) => (error.code === 'ENOENT' ? undefined : Promise.reject(error));
    return explained('write', this.url, () => writing().catch(unlessTaken));
  }

  remove(): Promise<void> {
    return explained('delete', this.url, async () => {
      await rm(this.ownPath, { recursive: true, force: true });
      await rmdir(this.url).catch(() => {});
      await syncPath(dirname(this.url));
    });
  }

  async #enter(folder: string, version: string | undefined): Promise<boolean> {
    const holder = version?.split(' ')[0];
    const takesOver = holder && holder !== NO_FOLDER && holder !== A_FILE;
    if (takesOver) {
      await rename(join(this.url, holder), folder);
      const text = (await this.#markAt(holder, join(folder, 'mark')))?.text ?? NO_HOLDER;
      if (versionOf(holder, text) !== version) {
        await rename(folder, join(this.url, holder));
        return false;
      }
    } else {
      if (holder === A_FILE) await unlink(this.url);
      await mkdir(folder, { recursive: true });
    }
    // Of two that come at once, at least one sees the other, and the first by name goes on. Only an empty folder is removed.
    const others = async () =>
      (await readdir(this.url)).map(name => join(this.url, name)).filter(path => path !== folder);
    const rivals = await others();
    for (const rival of rivals) if (takesOver || rival > folder) await rmdir(rival).catch(() => {});
    if (rivals.length === 0 || (await others()).length === 0) return true;
    await rmdir(folder).catch(() => {});
    return false;
  }

  async #markAt(holder: string, path: string): Promise<Mark | undefined> {
    const stats = await stat(path).catch(ignoreMissing);
    const text = stats?.isFile() ? await readFile(path, 'utf8').catch(ignoreMissing) : undefined;
    if (!stats || text === undefined) return undefined;
    return { text, version: versionOf(holder, text), ageMs: Date.now() - stats.mtimeMs };
  }
}

const versionOf = (holder: string, text: string) => `${holder} ${contentHash(text)}`;
