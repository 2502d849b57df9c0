/** A job, as far as waiting is concerned. */
export interface Waiter {
  readonly signal: AbortSignal;
  unlessAborted<T>(promise: Promise<T>): Promise<T>;
}

/** Work that several callers may need at once. One does it while the others wait; if it fails, the next takes over. */
export class Turns<Key = void> {
  readonly #ends = new Map<Key, Promise<void>>();

  /** If someone has the turn for this key, a promise that resolves when that turn ends, however it ends. */
  endOf(key: Key): Promise<void> | undefined {
    return this.#ends.get(key);
  }

  /** Takes a turn that nobody has. Returns the function that ends it. */
  take(key: Key): () => void {
    let end = () => {};
    const ended = new Promise<void>(resolve => {
      end = resolve;
    });
    this.#ends.set(key, ended);
    return () => {
      this.#ends.delete(key);
      end();
    };
  }

  /** Does the work, or waits for whoever is doing it, until it is done. */
  async until(this: Turns, waiter: Waiter, isDone: () => boolean, work: () => Promise<void>): Promise<void> {
    while (!isDone()) {
      waiter.signal.throwIfAborted();
      const running = this.endOf();
      if (running) await waiter.unlessAborted(running);
      else {
        const end = this.take();
        await work().finally(end);
      }
    }
  }
}
