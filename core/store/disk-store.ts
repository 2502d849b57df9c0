import { randomUUID } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { LambdaRddError } from '../errors.js';
import { GIB, KIB } from '../sizes.js';
import { copyAcross } from './copy-across.js';
import { changed, notFound } from './errors.js';
import { sequentialWriter } from './sequential-writer.js';
import type { GetOptions, ObjectInfo, ObjectWriter, Store } from './store.js';

const CHUNK_BYTES = 256 * KIB;
/** One read call takes less than 2 GiB. */
const MAX_READ_BYTES = GIB;
/** Files are written under such a name, and renamed when whole. */
const PARTIAL_PREFIX = '.lambda-rdd-partial-';
const FILES_AT_ONCE = 64;

/** Objects as files. */
export class DiskStore implements Store {
  async get(path: string, options: GetOptions = {}): Promise<Uint8Array> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of read(path, options, MAX_READ_BYTES)) chunks.push(chunk);
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  }

  stream(path: string, options: GetOptions = {}): AsyncIterable<Uint8Array> {
    return read(path, options, CHUNK_BYTES);
  }

  async head(path: string): Promise<ObjectInfo | undefined> {
    const stats = await statOf(path);
    return stats?.isFile() ? infoOf(path, stats) : undefined;
  }

  async *list(folder: string, namePrefix = ''): AsyncIterable<ObjectInfo> {
    const stats = await statOf(folder);
    if (stats?.isDirectory()) yield* walk(folder, namePrefix, [stats]);
  }

  async put(path: string, bytes: Uint8Array): Promise<void> {
    const writer = this.create(path);
    await writer.write(bytes);
    await writer.close();
  }

  create(path: string): ObjectWriter {
    const partialPath = join(dirname(path), PARTIAL_PREFIX + randomUUID());
    let opened: Promise<FileHandle> | undefined;
    const file = () => (opened ??= mkdir(dirname(path), { recursive: true }).then(() => open(partialPath, 'wx')));
    return sequentialWriter(path, {
      write: chunk => explained('write', path, async () => (await file()).writeFile(chunk)),
      close: () =>
        explained('write', path, async () => {
          await (await file()).close();
          await rename(partialPath, path);
          return undefined;
        }),
      abort: async () => {
        await opened?.then(handle => handle.close()).catch(() => {});
        await rm(partialPath, { force: true });
      },
    });
  }

  move(fromPath: string, toPath: string): Promise<void> {
    return explained('write', toPath, async () => {
      if (!(await this.head(fromPath))) throw notFound(fromPath);
      await mkdir(dirname(toPath), { recursive: true });
      try {
        await rename(fromPath, toPath);
      } catch (error) {
        if (codeOf(error) !== 'EXDEV') throw error;
        await copyAcross(this, fromPath, toPath);
        await unlink(fromPath);
      }
      await removeEmptyFolders([fromPath]);
    });
  }

  copy(fromPath: string, toPath: string): Promise<string | undefined> {
    return copyAcross(this, fromPath, toPath);
  }

  async delete(paths: readonly string[]): Promise<void> {
    const deleteOne = (path: string) => explained('delete', path, () => unlink(path).catch(ignoreMissing));
    for (let at = 0; at < paths.length; at += FILES_AT_ONCE) {
      await Promise.all(paths.slice(at, at + FILES_AT_ONCE).map(deleteOne));
    }
    await removeEmptyFolders(paths);
  }

  async deleteFolder(folder: string): Promise<void> {
    if (!(await statOf(folder))?.isDirectory()) return;
    // Retries cover a task that is still writing into the folder.
    await explained('delete', folder, () => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  }
}

/** Each task writes in a folder of its own below `out`, which must go with its last object, as it would on S3. */
async function removeEmptyFolders(paths: readonly string[]): Promise<void> {
  const folders = [...new Set(paths.map(path => dirname(path)))].filter(folder => basename(dirname(folder)) === 'out');
  await Promise.all(folders.map(folder => rmdir(folder).catch(() => {})));
}

async function* read(path: string, options: GetOptions, chunkBytes: number): AsyncIterable<Uint8Array> {
  const { range, version, signal } = options;
  let file: FileHandle | undefined;
  try {
    signal?.throwIfAborted();
    file = await open(path, 'r');
    const before = await file.stat({ bigint: true });
    if (!before.isFile()) throw notFound(path);
    if (version !== undefined && version !== infoOf(path, before).version) throw changed(path);
    const end = Math.min(range?.end ?? Infinity, Number(before.size));
    for (let at = range?.start ?? 0; at < end; ) {
      signal?.throwIfAborted();
      const buffer = Buffer.allocUnsafeSlow(Math.min(chunkBytes, end - at));
      const { bytesRead } = await file.read(buffer, 0, buffer.length, at);
      // Checked at every chunk, since a reader may stop before the end.
      const now = await file.stat({ bigint: true });
      if (bytesRead === 0 || now.mtimeNs !== before.mtimeNs || now.size !== before.size) throw changed(path);
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } catch (error) {
    signal?.throwIfAborted();
    throw isMissing(error) ? notFound(path) : diskError('read', path, error);
  } finally {
    await file?.close();
  }
}

/** Follows links, but never back into `ancestors`. */
async function* walk(folder: string, namePrefix: string, ancestors: BigIntStats[]): AsyncIterable<ObjectInfo> {
  const all = (await explained('list', folder, () => readdir(folder).catch(ignoreMissing))) ?? [];
  const names = all.filter(
    name => !name.startsWith(PARTIAL_PREFIX) && (name.startsWith(namePrefix) || namePrefix.startsWith(`${name}/`)),
  );
  for (let at = 0; at < names.length; at += FILES_AT_ONCE) {
    const batch = names.slice(at, at + FILES_AT_ONCE);
    const found = await Promise.all(batch.map(name => statOf(join(folder, name))));
    for (const [index, stats] of found.entries()) {
      const name = batch[index];
      if (stats?.isFile() && name.startsWith(namePrefix)) yield infoOf(join(folder, name), stats);
      if (stats?.isDirectory() && !ancestors.some(({ dev, ino }) => dev === stats.dev && ino === stats.ino)) {
        yield* walk(join(folder, name), namePrefix.slice(name.length + 1), [...ancestors, stats]);
      }
    }
  }
}

function statOf(path: string): Promise<BigIntStats | undefined> {
  return explained('read', path, () => stat(path, { bigint: true }).catch(ignoreMissing));
}

function infoOf(path: string, stats: BigIntStats): ObjectInfo {
  return {
    url: path,
    sizeBytes: Number(stats.size),
    version: `${stats.size}-${stats.mtimeNs}-${stats.ctimeNs}`,
    modifiedMs: Number(stats.mtimeMs),
  };
}

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code ?? '';
const isMissing = (error: unknown) => ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error));

export function ignoreMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

/** Gives a failure of the file system a code, and a remedy. */
export function explained<T>(verb: string, path: string, action: () => Promise<T>): Promise<T> {
  return action().catch(error => Promise.reject(diskError(verb, path, error)));
}

const REMEDIES: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space, or use another disk.',
  EDQUOT: 'the disk quota is used up. Free some space, or use another disk.',
  EROFS: 'the file system is read-only. Choose another path.',
  EISDIR: 'it is a folder. Choose another path.',
  ENOTDIR: 'a part of the path is a file. Choose another path.',
  EEXIST: 'a part of the path is a file. Choose another path.',
  EMFILE: 'too many files are open. Raise the limit with `ulimit -n`.',
};

function diskError(verb: string, path: string, cause: unknown): LambdaRddError {
  if (cause instanceof LambdaRddError) return cause;
  const code = codeOf(cause);
  if (code === 'EACCES' || code === 'EPERM') {
    const message = `Can't ${verb} ${path}: permission denied. Check its owner and mode.`;
    return new LambdaRddError('ACCESS_DENIED', message, { cause });
  }
  const reason = REMEDIES[code] ?? (cause as Error).message;
  return new LambdaRddError('STORAGE_FAILED', `Can't ${verb} ${path}: ${reason}`, { cause });
}
