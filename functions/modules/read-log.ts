import { existsSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { dirname, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fileDigestOf, fileStateOf } from '../../core/file-state.js';
import type { FileAspect, FileSeen, ReadLogPiece } from '../../core/protocol/receipt.js';
import { mirror } from './mirror.js';

type Use = FileAspect | 'write';

const fs = process.getBuiltinModule('node:fs');
const SYSTEM_FOLDERS = ['/proc', '/sys', '/dev'];

const listing = ([, options]: unknown[]): Use[] => [Object(options).recursive ? 'tree' : 'listing'];

/** What each function of `node:fs` does with the paths that are its first arguments. Streams call `open`. */
const USES: Record<string, Use[] | ((args: unknown[]) => Use[])> = {
  access: ['presence'],
  exists: ['presence'],
  readlink: ['presence'],
  realpath: ['presence'],
  lstat: ['stats'],
  stat: ['stats'],
  readFile: ['content'],
  openAsBlob: ['content'],
  open: ([, flags]) => [canReadOldBytes(flags) ? 'content' : 'write'],
  opendir: listing,
  readdir: listing,
  copyFile: ['content', 'write'],
  cp: ['content'],
  link: ['content'],
  symlink: ['content'],
  appendFile: ['write'],
  writeFile: ['write'],
  mkdir: ([path]) => (existsSync(path as string) ? [] : ['write']),
  rename: ['write', 'write'],
  rm: ['write'],
  rmdir: ['write'],
  unlink: ['write'],
};

function canReadOldBytes(flags: unknown): boolean {
  const { O_WRONLY, O_TRUNC, O_EXCL } = fs.constants;
  if (typeof flags === 'number') return (flags & (O_WRONLY | O_TRUNC | O_EXCL)) === 0;
  return typeof flags !== 'string' || /r|^[as]+\+$/.test(flags);
}

/**
 * Logs the local files that user code reads in this process, each as it was just before the read. The executor's own
 * reads don't come by here, since its build gives it a copy of `node:fs`.
 */
export class ReadLog {
  readonly #ignored: string[];
  /** The latest logged state, by aspect and path. */
  readonly #states = new Map<string, string>();
  readonly #written = new Set<string>();
  #fresh: FileSeen[] = [];
  #count = 0;
  #isNoting = false;

  /** Make it before any user code runs. Nothing in `ownFolders` is logged. */
  constructor(
    private readonly executorId: string,
    ownFolders: string[],
  ) {
    this.#ignored = [...SYSTEM_FOLDERS, ...ownFolders].map(folder => resolve(folder) + sep);
    for (const [name, uses] of Object.entries(USES)) {
      for (const holder of [fs, fs.promises]) for (const form of [name, `${name}Sync`]) this.#watch(holder, form, uses);
    }
    for (const holder of [fs.realpath, fs.realpathSync]) this.#watch(holder, 'native', USES.realpath);
    // For the named imports of the ES modules that Node itself loads.
    syncBuiltinESMExports();
  }

  /** What has been read since the last call, except in the files and folders that were also written or removed. */
  endTask(): ReadLogPiece {
    const piece: ReadLogPiece = { executorId: this.executorId, from: this.#count, files: [] };
    for (const seen of this.#fresh) {
      if (this.#isWritten(seen[1])) this.#states.delete(`${seen[0]} ${seen[1]}`);
      else piece.files.push(seen);
    }
    this.#count += piece.files.length;
    this.#fresh = [];
    this.#written.clear();
    return piece;
  }

  #watch(holder: object, name: string, uses: (typeof USES)[string]): void {
    const original = Reflect.get(holder, name);
    if (!original) return;
    const apply = (call: () => unknown, self: unknown, args: unknown[]) => {
      // Taking a file's state calls `node:fs` too.
      if (!this.#isNoting) {
        this.#isNoting = true;
        try {
          for (const [at, use] of (Array.isArray(uses) ? uses : uses(args)).entries()) this.#note(use, args[at]);
        } finally {
          this.#isNoting = false;
        }
      }
      return Reflect.apply(call, self, args);
    };
    Reflect.set(holder, name, new Proxy(original, { apply }));
  }

  #note(use: Use, given: unknown): void {
    const own = absolutePathOf(given);
    // The copy of a sent file stands for the driver's.
    const path = own && ((use === 'content' && mirror.driverPathOf(own)) || own);
    if (!path || this.#ignored.some(folder => (path + sep).startsWith(folder))) return;
    if (use === 'write') this.#written.add(path);
    if (use === 'write' || this.#isWritten(path)) return;
    const [key, state] = [`${use} ${path}`, fileStateOf(use, path)];
    if (this.#states.get(key) === state) return;
    this.#states.set(key, state);
    this.#fresh.push([use, path, state, use === 'content' ? fileDigestOf(path) : undefined]);
  }

  #isWritten(path: string): boolean {
    if (this.#written.size === 0) return false;
    return this.#written.has(path) || (dirname(path) !== path && this.#isWritten(dirname(path)));
  }
}

/** Nothing for a descriptor, whose opening has been logged, or for an argument that the call itself will refuse. */
function absolutePathOf(given: unknown): string | undefined {
  try {
    if (given instanceof Uint8Array) return resolve(Buffer.from(given).toString());
    if (typeof given === 'string') return resolve(given);
    return given instanceof URL ? resolve(fileURLToPath(given)) : undefined;
  } catch {
    return undefined;
  }
}
