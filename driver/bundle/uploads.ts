import type { Store } from '../../core/store/store.js';

/** Runs `start` at the first call, and again only if it failed. After a success it lets go of `start`. */
export function once<T>(start: () => Promise<T>): () => Promise<T> {
  let pending: (() => Promise<T>) | undefined = start;
  let result: Promise<T> | undefined;
  return () => {
    result ??= (pending as () => Promise<T>)().then(
      value => {
        pending = undefined;
        return value;
      },
      error => {
        result = undefined;
        throw error;
      },
    );
    return result;
  };
}

/** Writes objects that are named by their content, each once. */
export class Uploads {
  readonly #started = new Map<string, Promise<void>>();

  constructor(readonly store: Store) {}

  put(url: string, bytes: Uint8Array): Promise<void> {
    let upload = this.#started.get(url);
    if (!upload) {
      upload = this.store.put(url, bytes);
      upload.catch(() => this.#started.delete(url));
      this.#started.set(url, upload);
    }
    return upload;
  }
}
