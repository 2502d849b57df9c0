import { rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { onExit } from 'signal-exit';
import { createStore } from '../../core/store/index.js';
import { isS3Url } from '../../core/store/store.js';
import { deleteFoldersNow } from '../backends/lambda/delete-now.js';
import { deleteRecord, removeEmptyFolders } from './layout.js';

/** A process that lives on for this long after its last context has stopped is taken to have ended well. */
const LINGER_MS = 60_000;

const unsettled = new Set<Ending>();

/**
 * Decides when a record goes. `stop()` is often called in a `finally`, so a context can't tell whether its script is
 * failing. It only marks its record as ended, and the exit status settles it.
 */
export class Ending {
  readonly #unhook: () => void;
  #isMarked = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly recordUrl: string,
    /** Whether its jobs have ended well so far. */
    isWell: () => boolean,
  ) {
    unsettled.add(this);
    this.#unhook = onExit((code, signal) => {
      if (code === 0 && !signal && (this.#isMarked || isWell())) this.#deleteNow();
      else if (this.#isMarked) deleteNow([`${recordUrl}/ended`]);
    });
  }

  /** The record stays, however the script ends. */
  keep(): void {
    unsettled.delete(this);
    this.#unhook();
  }

  marked(): void {
    this.#isMarked = true;
    this.#timer = setInterval(() => {
      if ([...unsettled].every(other => other.#isMarked)) void this.#delete();
    }, LINGER_MS).unref();
  }

  async #delete(): Promise<void> {
    clearInterval(this.#timer);
    const store = createStore();
    // If this fails, the next run of that name deletes it.
    await deleteRecord(store, this.recordUrl).catch(() => {});
    store.close();
    removeEmptyFolders(dirname(this.recordUrl));
    this.keep();
  }

  #deleteNow(): void {
    // Unless its context has stopped, this driver still holds the name.
    const lease = this.#isMarked ? [] : [`${dirname(this.recordUrl)}/drivers`];
    deleteNow([`${this.recordUrl}/journal`, this.recordUrl, ...lease]);
    removeEmptyFolders(dirname(this.recordUrl));
  }
}

function deleteNow(urls: string[]): void {
  if (isS3Url(urls[0])) deleteFoldersNow(urls);
  else for (const url of urls) rmSync(url, { recursive: true, force: true, maxRetries: 3 });
}
