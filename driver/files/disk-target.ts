import { mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { access, constants, lstat, realpath, rm, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { copyAcross } from '../../core/store/copy-across.js';
import { isS3Url } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import type { FileHost } from './host.js';
import { SUCCESS_MARKER } from './markers.js';
import { isWithin } from './paths.js';
import { type NamedPart, outputExists, refuseOverwrite, type Target } from './target.js';

/** Gathers the parts in a hidden folder beside the target, and renames that into place. */
export class DiskTarget implements Target {
  readonly #host: FileHost;
  readonly #path: string;
  readonly #overwrite: boolean;

  constructor(host: FileHost, path: string, overwrite: boolean) {
    this.#host = host;
    this.#path = path;
    this.#overwrite = overwrite;
  }

  async check(sourceUrls: readonly string[]): Promise<void> {
    if (await exists(this.#path)) await this.#checkOverwrite(sourceUrls);
    let parent = dirname(await followLinks(this.#path));
    while (!(await exists(parent))) parent = dirname(parent);
    if (!(await stat(parent)).isDirectory()) {
      throw new LambdaRddError('INVALID_ARGUMENT', `Can't save to ${this.#path}: ${parent} is a file, not a folder.`);
    }
    await access(parent, constants.W_OK).catch(cause => {
      throw new LambdaRddError('ACCESS_DENIED', `Can't save to ${this.#path}: ${parent} is not writable.`, { cause });
    });
  }

  async #checkOverwrite(sourceUrls: readonly string[]): Promise<void> {
    if (!this.#overwrite) throw outputExists(this.#path);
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
    mkdirSync(dirname(target), { recursive: true });
    const record = await this.#host.record();
    const prefix = join(dirname(target), `.${basename(target).slice(0, 40)}-`);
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
      const replacing = await exists(target);
      if (replacing && !this.#overwrite) throw outputExists(this.#path);
      signal.throwIfAborted();
      // Synchronous, so that nothing in this process can come between the two.
      if (replacing) renameSync(target, old);
      try {
        renameSync(fresh, target);
      } catch (error) {
        if (replacing) renameSync(old, target);
        throw (await exists(target)) && !replacing ? outputExists(this.#path) : error;
      }
    } catch (error) {
      // If the old data could not be put back, it stays where it is.
      rmSync((await exists(old)) ? fresh : work, { recursive: true, force: true });
      throw error;
    }
    await rm(work, { recursive: true, force: true });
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
