import { posix } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { copyAcross } from '../../core/store/copy-across.js';
import { unlessDenied } from '../../core/store/errors.js';
import { isS3Url } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import type { FileHost } from './host.js';
import { INCOMPLETE_MARKER, SUCCESS_MARKER } from './markers.js';
import { childOf, isBucketRoot, isWithin } from './paths.js';
import { type NamedPart, outputExists, refuseOverwrite, type Target } from './target.js';

const PARALLEL_MOVES = 64;
/** An upload holds some of its data in memory, unlike a copy within S3. */
const PARALLEL_UPLOADS = 8;
const EMPTY = new Uint8Array();

/**
 * S3 can't rename a folder. So a marker stands in it while the parts are moved in, and an old file whose name is
 * needed is set aside, to come back if any step fails. No task writes here, so a late duplicate changes nothing.
 */
export class S3Target implements Target {
  readonly #host: FileHost;
  readonly #url: string;
  readonly #overwrite: boolean;

  constructor(host: FileHost, url: string, overwrite: boolean) {
    this.#host = host;
    this.#url = url;
    this.#overwrite = overwrite;
  }

  async check(sourceUrls: readonly string[]): Promise<void> {
    // A missing bucket or right should show before the job runs, not after.
    await (this.#overwrite ? this.#checkOverwrite(sourceUrls) : this.#oldUrls({ withOwnName: true }));
    await this.#host.store.checkWritable(this.#url);
    const { runUrl, codeUrl, inputsUrl } = await this.#host.folders();
    const expiring = [posix.dirname(runUrl), codeUrl, inputsUrl].find(url => isS3Url(url) && isWithin(this.#url, url));
    if (expiring) {
      const message = `${this.#url} will be deleted: all in ${expiring}/ expires after scratchRetentionDays. Save to another folder to keep it.`;
      this.#host.warn('OUTPUT_EXPIRES', message);
    }
  }

  async #checkOverwrite(sourceUrls: readonly string[]): Promise<void> {
    if (isBucketRoot(this.#url)) throw refuseOverwrite(this.#url, 'that would empty the whole bucket');
    const source = sourceUrls.find(url => isWithin(url, this.#url));
    if (source) throw refuseOverwrite(this.#url, `this job reads ${source}`);
    const own = [(await this.#host.folders()).runUrl, (await this.#host.record())?.outUrl];
    if (own.some(url => url && isWithin(url, this.#url))) {
      throw refuseOverwrite(this.#url, "that would delete this run's data");
    }
    for await (const _ of this.#host.store.list(this.#url)) break;
    await this.#host.store.delete([childOf(this.#url, `_${crypto.randomUUID()}`)]);
  }

  async publish(parts: NamedPart[], signal: AbortSignal): Promise<void> {
    const { store } = this.#host;
    const at = (name: string) => childOf(this.#url, name);
    const old = await this.#oldUrls({ withOwnName: this.#overwrite });
    const place = (await this.#host.record()) ? 'copy' : 'move';
    const asideFolder = at(`_replaced-${crypto.randomUUID()}`);
    const aside = (name: string) => childOf(asideFolder, name);
    const names = [SUCCESS_MARKER, ...parts.map(part => part.name)];
    const replaced = names.filter(name => old.has(at(name)));
    const setAside: string[] = [];
    const added: string[] = [];

    try {
      await store.put(at(INCOMPLETE_MARKER), EMPTY);
      await inParallel(replaced, PARALLEL_MOVES, async name => {
        signal.throwIfAborted();
        setAside.push(name);
        await store.move(at(name), aside(name));
      });
      const uploading = parts.some(part => !isS3Url(part.url));
      await inParallel(parts, uploading ? PARALLEL_UPLOADS : PARALLEL_MOVES, async ({ url, name }) => {
        signal.throwIfAborted();
        added.push(at(name));
        await (isS3Url(url) ? store[place](url, at(name)) : copyAcross(store, url, at(name), { signal }));
      });
    } catch (error) {
      const undo = async () => {
        await store.delete(added);
        // A move that failed may or may not have made its copy.
        const copies = new Set<string>();
        for await (const { url } of setAside.length > 0 ? store.list(asideFolder) : []) copies.add(url);
        const copied = setAside.filter(name => copies.has(aside(name)));
        await inParallel(copied, PARALLEL_MOVES, name => store.move(aside(name), at(name)));
        if (!old.has(at(INCOMPLETE_MARKER))) await store.delete([at(INCOMPLETE_MARKER)]);
      };
      await undo().catch(() => {
        if (added.length + setAside.length === 0) return;
        const where = setAside.length > 0 ? ` Old files that are not in their place are in ${asideFolder}.` : '';
        const message = `Saving to ${this.#url} failed and could not be undone: ${(error as Error).message}${where}`;
        throw new LambdaRddError('STORAGE_FAILED', message, { cause: error });
      });
      throw error;
    }

    for (const name of [INCOMPLETE_MARKER, ...names]) old.delete(at(name));
    await store.delete([...old, ...replaced.map(aside)]);
    await store.delete([at(INCOMPLETE_MARKER)]);
    await store.put(at(SUCCESS_MARKER), EMPTY);
  }

  /** What the output replaces. An object may have the folder's own name. */
  async #oldUrls({ withOwnName }: { withOwnName: boolean }): Promise<Set<string>> {
    const { store } = this.#host;
    const urls = new Set<string>();
    const list = async () => {
      for await (const { url } of store.list(this.#url)) {
        urls.add(url);
        if (!this.#overwrite) break;
      }
    };
    // Rights that are limited to the folder don't cover its own name.
    const head = withOwnName && !isBucketRoot(this.#url) ? store.head(this.#url).catch(unlessDenied) : undefined;
    const [file] = await Promise.all([head, list()]);
    if (file) urls.add(file.url);
    if (urls.size > 0 && !this.#overwrite) throw outputExists(this.#url);
    return urls;
  }
}
