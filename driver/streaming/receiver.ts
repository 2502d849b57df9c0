/** Reads an iterable into batches. It stops pulling while a batch is full, which is the back-pressure. */
export class Receiver<T> {
  #rows: T[] = [];
  /** When each row came. */
  #timesMs: number[] = [];
  #open = true;
  #failure: { error: unknown } | undefined;
  #iterator: AsyncIterator<T> | Iterator<T> | undefined;
  #resume = () => {};

  constructor(
    private readonly source: AsyncIterable<T> | Iterable<T>,
    private readonly maxRows: number,
  ) {}

  /** Whether it will never give another row. */
  get isSpent(): boolean {
    return !this.#open && !this.hasRows;
  }

  get hasRows(): boolean {
    return this.#rows.length > 0;
  }

  /** The rows that came before a failure are still given out. */
  get failure(): { error: unknown } | undefined {
    return this.#failure;
  }

  start(): void {
    this.#read().catch(error => {
      if (this.#open) this.#failure = { error };
      this.#open = false;
    });
  }

  /** The rows that came by this time. After a slow batch, later ones wait for the batches of their own time. */
  take(timeMs: number): T[] {
    const later = this.#timesMs.findIndex(cameMs => cameMs > timeMs);
    const count = later < 0 ? this.#rows.length : later;
    const rows = this.#rows.splice(0, count);
    this.#timesMs.splice(0, count);
    if (count > 0) this.#resume();
    return rows;
  }

  stop(): void {
    if (!this.#open) return;
    this.#open = false;
    this.#resume();
    // Not awaited: a source that is waiting for its next row may never answer.
    Promise.resolve()
      .then(() => this.#iterator?.return?.())
      .catch(() => {});
  }

  async #read(): Promise<void> {
    const { source } = this;
    this.#iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    let heldSinceMs: number | undefined;
    while (this.#open) {
      const next = await this.#iterator.next();
      if (next.done) {
        this.#open = false;
        return;
      }
      const timeMs = heldSinceMs ?? Date.now();
      this.#timesMs.push(timeMs);
      if (this.#rows.push(next.value) < this.maxRows || !this.#open) continue;
      await new Promise<void>(resolve => {
        this.#resume = resolve;
      });
      // What the source has ready at once was only held back by us, and belongs to the very next batches.
      heldSinceMs = timeMs;
      setImmediate(() => {
        heldSinceMs = undefined;
      });
    }
  }
}
