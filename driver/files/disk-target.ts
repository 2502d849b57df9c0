import { existsSync, lstatSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { access, constants, lstat, realpath, rm, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { copyAcross } from '../../core/store/copy-across.js';
import { isS3Url } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import { changeTableOnDisk } from './disk-table.js';
import type { FileHost } from './host.js';
import { SUCCESS_MARKER } from './markers.js';
import { isWithin } from './paths.js';
import { type NamedPart, outputExists, refuseOverwrite, type SaveMode, type Target } from './target.js';

/** Gathers the parts in a hidden folder beside the target, and renames that into place. */
export class DiskTarget implements Target {
  readonly #host: FileHost;
  readonly #path: string;
  readonly #mode: SaveMode;

  constructor(host: FileHost, path: string, mode: SaveMode) {
    this.#host = host;
    this.#path = path;
    this.#mode = mode;
  }

  async check(sourceUrls: readonly string[]): Promise<void> {
    const isChange = typeof this.#mode === 'object';
    if (!isChange && (await exists(this.#path))) await this.#checkOverwrite(sourceUrls);
    let parent = await followLinks(this.#path);
    if (!isChange) parent = dirname(parent);
    while (!(await exists(parent))) parent = dirname(parent);
    if (!(await stat(parent)).isDirectory()) {
      throw new LambdaRddError('INVALID_ARGUMENT', `Can't save to ${this.#path}: ${parent} is a file, not a folder.`);
    }
    await access(parent, constants.W_OK).catch(cause => {
      throw new LambdaRddError('ACCESS_DENIED', `Can't save to ${this.#path}: ${parent} is not writable.`, { cause });
    });
  }

  async #checkOverwrite(sourceUrls: readonly string[]): Promise<void> {
    if (this.#mode === 'new') throw outputExists(this.#path);
    const target = await followLinks(this.#path);
    const holds = async (url: string) =>
      !isS3Url(url) && (isWithin(url, this.#path) || isWithin(await followLinks(url), target));
    await inParallel(sourceUrls, 16, async url => {
      if (await holds(url)) throw refuseOverwrite(this.#path, `this job reads ${url}`);
    });
    const { runUrl } = await this.#host.folders();
    const precious = {
      'the working folder': process.cwd(),
      'your home folder': homedir(),
      "this run's data": runUrl,
      'the record to resume from': (await this.#host.record())?.outUrl,
    };
    for (const [what, url] of Object.entries(precious)) {
      if (url && (await holds(url))) throw refuseOverwrite(this.#path, `that would delete ${what}`);
    }
  }

  async publish(parts: NamedPart[], signal: AbortSignal): Promise<void> {
    const { store } = this.#host;
    const target = await followLinks(this.#path);
    const change = typeof this.#mode === 'object' && (await exists(target)) ? this.#mode : undefined;
    // A table's own folder may be the only one that can be written.
    const parent = change ? target : dirname(target);
    mkdirSync(parent, { recursive: true });
    const record = await this.#host.record();
    const prefix = join(parent, `.${basename(target).slice(0, 40)}-`);
    // A resumed run finds what a killed one has left here.
    const work = record ? prefix + contentHash(record.id + target).slice(0, 12) : mkdtempSync(prefix);
    if (record) rmSync(work, { recursive: true, force: true });
    const [fresh, old] = [join(work, 'new'), join(work, 'old')];
    try {
      await inParallel(parts, 16, async ({ url, name }) => {
        signal.throwIfAborted();
        if (isS3Url(url)) await copyAcross(store, url, join(fresh, name), { signal });
        else await store[record ? 'copy' : 'move'](url, join(fresh, name));
      });
      await store.put(join(fresh, SUCCESS_MARKER), new Uint8Array());
      const replacing = lstatSync(target, { throwIfNoEntry: false }) !== undefined;
      if (replacing && this.#mode === 'new') throw outputExists(this.#path);
      signal.throwIfAborted();
      if (typeof this.#mode === 'object' && replacing) {
        changeTableOnDisk(
          target,
          this.#mode,
          parts.map(part => part.name),
          { fresh, old },
        );
      } else this.#swap(target, fresh, replacing ? old : undefined);
    } catch (error) {
      // If the old data could not be put back, it stays where it is.
      rmSync((await exists(old)) ? fresh : work, { recursive: true, force: true });
      throw error;
    }
    await rm(work, { recursive: true, force: true });
  }

  /** Synchronous, so that nothing in this process can come between the two steps. */
  #swap(target: string, fresh: string, old: string | undefined): void {
    if (old) renameSync(target, old);
    try {
      renameSync(fresh, target);
    } catch (error) {
      if (old) renameSync(old, target);
      throw existsSync(target) && !old ? outputExists(this.#path) : error;
    }
  }
}

function exists(path: string): Promise<boolean> {
  return lstat(path).then(
    () => true,
    () => false,
  );
}

function followLinks(path: string): Promise<string> {
  return realpath(path).catch(() => path);
}
