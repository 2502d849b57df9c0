// Sends the calls of node:fs, synchronous or by promise, through the gate if they touch the watched folder.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { isAhead } from './clock.mjs';
import { pass, passSync } from './gate.mjs';

const READS = ['access', 'exists', 'lstat', 'opendir', 'readdir', 'readFile', 'readlink', 'realpath', 'stat'];
const MAKE_FILES = ['appendFile', 'copyFile', 'cp', 'mkdir', 'open', 'truncate'];
const CHANGE_FOLDERS = ['link', 'mkdtemp', 'rename', 'rm', 'rmdir', 'symlink', 'unlink'];
const TAKE_TWO_PATHS = ['copyFile', 'cp', 'link', 'rename', 'symlink'];
const HANDLE_WRITES = ['appendFile', 'truncate', 'utimes', 'write', 'writeFile', 'writev'];

const real = { ...fs };
/** The paths of the watched files that are open, by descriptor. */
const openPaths = new Map();
/** Node builds some synchronous calls from others, which must not count again. */
let isInside = false;

export function installDiskHooks(watchedFolder) {
  const isWatched = path => !isInside && typeof path === 'string' && path.startsWith(watchedFolder);

  function operationOf(name, args) {
    const paths = args.slice(0, TAKE_TWO_PATHS.includes(name) ? 2 : 1).map(path => openPaths.get(path) ?? path);
    if (!paths.some(isWatched)) return undefined;
    const isWrite = name === 'open' ? (args[1] ?? 'r') !== 'r' : !READS.includes(name);
    const names = paths.map(path => (isWatched(path) ? path.slice(watchedFolder.length).replace(/^\/\d+\//, '') : '…'));
    const stamp = () => {
      if (!isWrite || !isAhead() || name.endsWith('utimes')) return;
      if (typeof args[0] === 'number') return touch(real.futimesSync, args[0]);
      if (MAKE_FILES.includes(name)) touch(real.utimesSync, paths.at(-1));
      for (const path of paths) touch(real.utimesSync, dirname(path));
    };
    return { label: `${name} ${names.join(' → ')}`, isWrite, stamp };
  }

  function hookSync(name) {
    const original = fs[`${name}Sync`];
    const hooked = (...args) => {
      const operation = operationOf(name, args);
      if (!operation) return original(...args);
      return passSync(operation, () => {
        isInside = true;
        try {
          const result = original(...args);
          if (name === 'open') openPaths.set(result, args[0]);
          operation.stamp();
          return result;
        } finally {
          isInside = false;
        }
      });
    };
    fs[`${name}Sync`] = Object.assign(hooked, original);
  }

  function hookPromise(owner, name, ...firstArgs) {
    const original = owner[name]?.bind(owner);
    if (!original) return;
    owner[name] = (...args) => {
      const operation = operationOf(name, [...firstArgs, ...args]);
      if (!operation) return original(...args);
      return pass(operation, async () => {
        const result = await original(...args);
        operation.stamp();
        return name === 'open' ? watchHandle(result, args[0]) : result;
      });
    };
  }

  function watchHandle(handle, path) {
    const { fd, close } = handle;
    openPaths.set(fd, path);
    for (const name of HANDLE_WRITES) hookPromise(handle, name, fd);
    // No kill loses the system's cache, so a sync would only cost time.
    handle.sync = handle.datasync = async () => {};
    handle.close = () => {
      if (handle.fd === fd) openPaths.delete(fd);
      return close();
    };
    return handle;
  }

  for (const name of [...READS, ...MAKE_FILES, ...CHANGE_FOLDERS, 'utimes', 'writeFile']) {
    hookSync(name);
    hookPromise(fs.promises, name);
  }
  for (const name of ['write', 'ftruncate', 'futimes']) hookSync(name);
  fs.fsyncSync = fs.fdatasyncSync = () => {};
  fs.closeSync = fd => {
    openPaths.delete(fd);
    real.closeSync(fd);
  };
  splitCompoundCalls(isWatched);
}

/** A fault can fall in the middle of a recursive removal, and between the making of a file and its content. */
function splitCompoundCalls(isWatched) {
  const { rmSync, writeFileSync } = fs;
  const { rm, writeFile } = fs.promises;
  const childrenOf = (path, options) =>
    isWatched(path) && options?.recursive && real.lstatSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? real.readdirSync(path).map(name => join(path, name))
      : [];
  fs.rmSync = (path, options) => {
    for (const child of childrenOf(path, options)) fs.rmSync(child, { ...options, force: true });
    rmSync(path, options);
  };
  fs.promises.rm = async (path, options) => {
    for (const child of childrenOf(path, options)) await fs.promises.rm(child, { ...options, force: true });
    await rm(path, options);
  };
  fs.writeFileSync = (path, data, options) => {
    if (!isWatched(path)) return writeFileSync(path, data, options);
    const fd = fs.openSync(path, options?.flag ?? 'w', options?.mode);
    try {
      writeFileSync(fd, data, options);
    } finally {
      fs.closeSync(fd);
    }
  };
  fs.promises.writeFile = async (path, data, options) => {
    if (!isWatched(path)) return writeFile(path, data, options);
    const handle = await fs.promises.open(path, options?.flag ?? 'w', options?.mode);
    await handle.writeFile(data, options).finally(() => handle.close());
  };
}

/** The system dates a file by the real clock, by which a fresh lock would look stale. */
function touch(setTimes, file) {
  try {
    setTimes(file, Date.now() / 1000, Date.now() / 1000);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}
