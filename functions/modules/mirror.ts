import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { ownPlatform } from '../../core/platform.js';
import { RETIRED_EXIT_CODE } from '../../core/protocol/invocation.js';
import { type Listing, type Mount, rootedPath, type SentFiles, sentUrl } from '../../core/protocol/sent-files.js';
import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { fetchChecked } from './fetch.js';

const MAX_FETCHES_AHEAD = 8;
const MEMORY_PER_FETCH = 128 * MIB;

interface Unpacked {
  mount: Mount;
  paths: Set<string>;
  /** The latest task that needed it. */
  user: TaskScope;
}

/** The container's copy of the files that drivers have sent: `/home/me/job/a.txt` is at `<dir>/home/me/job/a.txt`. */
class Mirror {
  dir = '';
  /** The working folder of the running task's driver. */
  rootDir = '/';
  /** By owner, the least recently used first. */
  readonly #unpacked = new Map<string, Unpacked>();
  /** What brought the machine code that this process may have loaded: an add-on by its path, a library by its name. */
  readonly #loadable = new Map<string, Mount>();
  #queue: Promise<unknown> = Promise.resolve();

  /** Where the copy of a driver's file is, or would be. */
  pathOf(driverPath: string): string {
    return join(this.dir, join('/', driverPath));
  }

  /** The way back; `undefined` for a path outside the mirror. */
  driverPathOf(path: string): string | undefined {
    return this.dir && path.startsWith(this.dir + sep) ? rootedPath(path.slice(this.dir.length)) : undefined;
  }

  /**
   * Changes with any of the files that this one was sent with. It is `undefined` if the running task wasn't sent the file,
   * so that what a task can load doesn't depend on the jobs before it.
   */
  versionOf(path: string): string | undefined {
    const task = currentTask();
    return [...this.#unpacked.values()].find(({ paths, user }) => paths.has(path) && user === (task ?? user))?.mount
      .hash;
  }

  provide(files: SentFiles, task: TaskScope): Promise<void> | undefined {
    this.dir = task.sentFilesDir;
    this.rootDir = files.rootDir;
    if (files.mounts.length === 0) return undefined;
    // One at a time, since a task may revive two programs at once.
    const provided = this.#queue.then(() => this.#provide(files, task));
    this.#queue = provided.catch(() => {});
    return provided;
  }

  async #provide({ mounts, maxBytes }: SentFiles, task: TaskScope): Promise<void> {
    const missing: Mount[] = [];
    for (const mount of mounts) {
      if (mount.platform && mount.platform !== ownPlatform()) continue;
      const known = this.#unpacked.get(mount.owner);
      if (known?.mount.hash === mount.hash && known.mount.dir === mount.dir) {
        this.#unpacked.delete(mount.owner);
        this.#unpacked.set(mount.owner, { ...known, user: task });
        this.#link(mount);
      } else missing.push(mount);
    }
    if (missing.length === 0) return;
    for (const { owner } of missing) this.#evict(owner);
    this.#makeRoom(maxBytes - missing.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0), task);

    const fetch = (hash: string) => fetchChecked(task, sentUrl(task.codeUrl, hash), hash, true);
    const listings = await Promise.all(
      missing.map(async ({ hash }) => JSON.parse(new TextDecoder().decode(await fetch(hash))) as Listing),
    );
    for (const [at, mount] of missing.entries()) this.#noteMachineCode(mount, listings[at], mounts);
    const hashes = listings.flatMap(({ parts }) => parts);
    const ahead = Math.min(MAX_FETCHES_AHEAD, Math.ceil(task.memoryBytes / MEMORY_PER_FETCH));
    const fetching: Promise<Uint8Array>[] = [];
    const nextPart = () => {
      for (const hash of hashes.splice(0, ahead - fetching.length))
        fetching[fetching.push(fetch(hash)) - 1].catch(() => {});
      return fetching.shift() as Promise<Uint8Array>;
    };
    for (const [at, mount] of missing.entries()) await this.#unpack(mount, listings[at], nextPart, task);
  }

  async #unpack(mount: Mount, { files }: Listing, nextPart: () => Promise<Uint8Array>, task: TaskScope): Promise<void> {
    const paths = new Set<string>();
    this.#unpacked.set(mount.owner, { mount: { ...mount, hash: '' }, paths, user: task });
    let part: Uint8Array = new Uint8Array();
    try {
      for (const [name, sizeBytes, isExecutable] of files) {
        const path = this.pathOf(join(mount.dir, name));
        if (name.endsWith('/')) {
          mkdirSync(path, { recursive: true });
          // Evicting that removes the folder, if it is still empty.
          paths.add(join(path, 'nothing'));
          continue;
        }
        const before = existsSync(path) ? this.#takeOver(path) : undefined;
        mkdirSync(dirname(path), { recursive: true });
        paths.add(path);
        // Read-only, since tasks and drivers share it.
        const handle = openSync(path, 'w', isExecutable ? 0o555 : 0o444);
        try {
          for (let left = sizeBytes; left > 0; ) {
            if (part.length === 0) part = await nextPart();
            const written = writeSync(handle, part, 0, Math.min(left, part.length));
            part = part.subarray(written);
            left -= written;
          }
        } finally {
          closeSync(handle);
        }
        // Two modules may name one file. Whoever brought another version of it is out of date.
        if (before && !before.bytes.equals(readFileSync(path))) for (const owner of before.owners) this.#evict(owner);
      }
      this.#link(mount);
      this.#unpacked.set(mount.owner, { mount, paths, user: task });
    } catch (cause) {
      this.#evict(mount.owner);
      if ((cause as NodeJS.ErrnoException).code !== 'ENOSPC') throw cause;
      const message =
        "The executor's disk has no room for the files that the job's modules need. Deploy with a larger tmpMb.";
      throw new LambdaRddError('STORAGE_FAILED', message, { cause });
    }
  }

  /** A process can't unload machine code, and would go on using another job's version. So it makes way for a new one. */
  #noteMachineCode(mount: Mount, { files }: Listing, wanted: readonly Mount[]): void {
    for (const [name] of files.filter(([each]) => /\.(?:node|so|dylib|dll)(?:\.\d+)*$/.test(each))) {
      const key = name.endsWith('.node') ? join(mount.dir, name) : basename(name);
      const earlier = this.#loadable.get(key);
      if (earlier && !wanted.some(({ hash }) => hash === earlier.hash)) process.exit(RETIRED_EXIT_CODE);
      this.#loadable.set(key, mount);
    }
  }

  #takeOver(path: string): { bytes: Buffer; owners: string[] } {
    const bytes = readFileSync(path);
    remove(path);
    return { bytes, owners: [...this.#unpacked].flatMap(([owner, { paths }]) => (paths.has(path) ? owner : [])) };
  }

  #link({ links }: Mount): void {
    for (const [path, target] of links.map(link => link.map(each => this.pathOf(each)))) {
      if (existsSync(path)) continue;
      mkdirSync(dirname(path), { recursive: true });
      remove(path);
      symlinkSync(target, path, 'junction');
    }
  }

  #makeRoom(maxBytes: number, task: TaskScope): void {
    let totalBytes = [...this.#unpacked.values()].reduce((sum, { mount }) => sum + mount.sizeBytes, 0);
    for (const [owner, { mount, user }] of this.#unpacked) {
      if (totalBytes <= maxBytes || user === task) continue;
      totalBytes -= mount.sizeBytes;
      this.#evict(owner);
    }
  }

  #evict(owner: string): void {
    const { paths = [], mount } = this.#unpacked.get(owner) ?? {};
    this.#unpacked.delete(owner);
    const others = [...this.#unpacked.values()];
    const links = mount?.links.map(([path]) => this.pathOf(path)) ?? [];
    for (const path of [...paths, ...links]) {
      if (others.some(other => other.paths.has(path))) continue;
      remove(path);
      try {
        for (let dir = dirname(path); dir !== this.dir; dir = dirname(dir)) rmdirSync(dir);
      } catch {
        // That folder holds more.
      }
    }
  }
}

/** Not `rmSync`, which first looks for the file through the functions that tasks are watched by. */
function remove(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
}

export const mirror = new Mirror();
