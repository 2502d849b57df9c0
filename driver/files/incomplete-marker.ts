import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { MeteredStore, ObjectInfo, Storage } from '../../core/store/store.js';
import { HEARTBEAT_MS, hasEnded, SILENCE_MS, thisProcess } from '../backends/presence.js';
import { INCOMPLETE_MARKER } from './markers.js';
import { childOf } from './paths.js';
import type { TableChange } from './table-change.js';

const FORMAT_VERSION = 1;
const POLL_MS = 500;
/** The most that this machine's clock is taken to be ahead of S3's. */
const CLOCK_SKEW_MS = 3600_000;

/** How far a change to a table has got. With that, the next save can undo or finish it if its driver dies. */
export type ChangeProgress = TableChange & { isAdded: boolean };

type Found = ObjectInfo & { holder: { id?: string; progress?: ChangeProgress } | undefined };

/**
 * `_INCOMPLETE` warns readers off a folder, and is the lock that keeps two saves from mixing there. It names its holder,
 * who writes it anew as a heartbeat. Each write is conditional, so only one save can take it, or take it over.
 */
export class IncompleteMarker {
  readonly url: string;
  readonly #id = randomUUID();
  readonly #lost = new AbortController();
  #version: string | undefined;
  /** Whether the folder was not whole when this save took it. */
  isTakenOver = false;
  /** At first, that of the save which it has taken over from. */
  progress: ChangeProgress | undefined;
  #beats = 0;
  #writtenMs = 0;
  #beating: Promise<void> | undefined;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: MeteredStore,
    private readonly folderUrl: string,
    private readonly storage: Storage,
  ) {
    this.url = childOf(folderUrl, INCOMPLETE_MARKER);
  }

  /** Aborts once another save has taken the folder over. */
  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /**
   * Gives the other files in the folder, by `list`, once no other save can change them. Gives nothing if the marker is
   * there already, unless it may wait for its holder to end or die.
   */
  async take(waits: boolean, list: () => Promise<ObjectInfo[]>, signal: AbortSignal): Promise<string[] | undefined> {
    do {
      await this.#endHeartbeat();
      const found = waits ? await this.#untilFree(signal) : undefined;
      this.#version = found?.version;
      this.progress = found?.holder?.progress;
      this.isTakenOver = this.#version !== undefined;
      if (!(await this.#write())) continue;
      this.#heartbeat = setInterval(() => this.#beat().catch(() => {}), HEARTBEAT_MS).unref();
      const files = await list();
      // A store that ignores conditions lets two saves write the marker, and then the later one has it.
      const listed = files.find(({ url }) => url === this.url);
      if (listed && listed.version !== this.#version && (await this.#read())?.holder?.id !== this.#id) continue;
      return files.filter(file => file !== listed).map(({ url }) => url);
    } while (waits);
    return undefined;
  }

  /** Call it before each change to the folder: this process may have been suspended, and taken for dead. */
  async confirm(): Promise<void> {
    if (Date.now() - this.#writtenMs > SILENCE_MS / 2) await this.#beat();
    this.lost.throwIfAborted();
  }

  async note(progress: ChangeProgress | undefined): Promise<void> {
    await this.#beating;
    this.progress = progress;
    await this.#beat();
    this.lost.throwIfAborted();
  }

  /** For a folder that is whole. */
  async remove(): Promise<void> {
    await this.confirm();
    await this.#endHeartbeat();
    await this.store.delete([this.url]);
  }

  /** After a failure. The marker stays, with no holder, on a folder that is not whole or was not before. */
  async giveUp({ isUndone }: { isUndone: boolean }): Promise<void> {
    await this.#endHeartbeat();
    // Even a write that failed may have taken effect.
    const found = await this.#read();
    if (found?.holder?.id !== this.#id) return;
    if (isUndone && !this.isTakenOver) await this.store.delete([this.url]);
    else {
      const content = this.progress ? JSON.stringify({ version: FORMAT_VERSION, progress: this.progress }) : '';
      await this.store.putIf(this.url, Buffer.from(content), found.version, { storage: this.storage });
    }
  }

  async #endHeartbeat(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#beating?.catch(() => {});
  }

  #beat(): Promise<void> {
    this.#beating ??= this.#write()
      .then(isHeld => {
        if (isHeld) return;
        const message = `Another save has taken ${this.folderUrl} over, since this one was silent for ${SILENCE_MS / 1000} s. Save again once it has ended.`;
        this.#lost.abort(new LambdaRddError('OUTPUT_EXISTS', message));
      })
      .finally(() => {
        this.#beating = undefined;
      });
    return this.#beating;
  }

  async #write(): Promise<boolean> {
    const startMs = Date.now();
    const { progress } = this;
    const content = JSON.stringify({
      version: FORMAT_VERSION,
      id: this.#id,
      ...thisProcess(),
      beat: this.#beats++,
      progress,
    });
    let version = await this.store.putIf(this.url, Buffer.from(content), this.#version, { storage: this.storage });
    if (version === undefined) {
      // What stood in the way may be this write's own first try, whose reply was lost.
      const found = await this.#read();
      if (found?.holder?.id !== this.#id) return false;
      version = found.version;
    }
    this.#version = version;
    this.#writtenMs = startMs;
    return true;
  }

  /** Gives a marker that nobody holds, or nothing if there is none. */
  async #untilFree(signal: AbortSignal): Promise<Found | undefined> {
    for (let version: string | undefined, sinceMs = 0; ; await sleep(POLL_MS)) {
      signal.throwIfAborted();
      const found = await this.#read();
      if (!found?.holder?.id || hasEnded(found.holder)) return found;
      if (found.version !== version) sinceMs = Math.min(Date.now(), (found.modifiedMs || Infinity) + CLOCK_SKEW_MS);
      version = found.version;
      if (Date.now() - sinceMs > SILENCE_MS) return found;
    }
  }

  async #read(): Promise<Found | undefined> {
    for (;;) {
      // Under rights that are limited to a folder, a HEAD can't tell that an object is missing.
      let info: ObjectInfo | undefined;
      for await (const each of this.store.list(this.folderUrl, INCOMPLETE_MARKER))
        if (each.url === this.url) info = each;
      if (!info?.sizeBytes) return info && { ...info, holder: undefined };
      try {
        const bytes = await this.store.get(this.url, { version: info.version });
        return { ...info, holder: Object(JSON.parse(Buffer.from(bytes).toString())) };
      } catch (error) {
        if (error instanceof SyntaxError) return { ...info, holder: undefined };
        if (!hasCode(error, 'NOT_FOUND', 'INPUT_CHANGED')) throw error;
      }
    }
  }
}
