// A read that would find nothing is led to the sent copy of that file. If there is none, the driver is told.
import { posix, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rootedPath } from '../../core/protocol/sent-files.js';
import { mirror } from './mirror.js';
import { notice } from './notices.js';

const READERS = ['access', 'exists', 'lstat', 'open', 'opendir', 'readdir', 'readFile', 'stat'];

const fs = process.getBuiltinModule('node:fs');
const { existsSync, readdirSync } = fs;
let isWatched = false;

/** Call it before the user's code gets `node:fs`. The executor's own imports of it stay as they are. */
export function watchReads(): void {
  if (isWatched) return;
  isWatched = true;
  for (const holder of [fs, fs.promises] as unknown as Record<string, (...args: unknown[]) => unknown>[]) {
    for (const name of READERS.flatMap(each => [each, `${each}Sync`]).filter(each => each in holder)) {
      holder[name] = new Proxy(holder[name], {
        apply(read, self, [path, ...rest]) {
          const isWrite = name.startsWith('open') && !name.startsWith('opendir') && isForWriting(rest[0]);
          const found = isWrite ? path : led(path);
          if (name.includes('dir')) noticeListing(found);
          return Reflect.apply(read, self, [found, ...rest]);
        },
      });
    }
  }
}

function isForWriting(flags: unknown): boolean {
  return typeof flags === 'string' ? flags !== 'r' : typeof flags === 'number' && (flags & 3) > 0;
}

/** The driver's name for a path of the executor's. The working folder here stands for the driver's. */
export function driverPathOf(path: string): string {
  const absolute = resolve(path);
  const isInWorkingFolder = absolute.startsWith(process.cwd() + sep) || !posix.isAbsolute(rootedPath(path));
  const fromWorkingFolder = () => posix.join(mirror.rootDir, relative('.', absolute).replaceAll(sep, '/'));
  return mirror.driverPathOf(absolute) ?? (isInWorkingFolder ? fromWorkingFolder() : rootedPath(absolute));
}

function pathOf(given: unknown): unknown {
  return given instanceof URL && given.protocol === 'file:' && !given.host ? fileURLToPath(given) : given;
}

/** A folder of the project's may be here only in part. */
function noticeListing(given: unknown): void {
  const path = pathOf(given);
  const driverPath = typeof path === 'string' ? mirror.driverPathOf(resolve(path)) : undefined;
  if (!driverPath || driverPath.includes('/node_modules')) return;
  try {
    notice(`folder:${driverPath}\n${readdirSync(path as string).filter(name => !name.startsWith('.')).length}`);
  } catch {
    // The caller's own read fails too.
  }
}

function led(given: unknown): unknown {
  const path = pathOf(given);
  if (typeof path !== 'string' || !path || !mirror.dir || existsSync(path)) return given;
  const driverPath = driverPathOf(path);
  if (existsSync(mirror.pathOf(driverPath))) return mirror.pathOf(driverPath);
  // What else the driver's machine has, such as /etc and the user's home, is no part of the project.
  if (mirror.driverPathOf(resolve(path)) || driverPath.startsWith(posix.join(mirror.rootDir, '/')))
    notice(`file:${driverPath}`);
  return given;
}
