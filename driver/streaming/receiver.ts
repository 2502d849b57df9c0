/** Reads an iterable into batches. It stops pulling while a batch is full, which is the back-pressure. */
export class Receiver<T> {
  #rows: T[] = [];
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

  take(): T[] {
    const rows = this.#rows;
    this.#rows = [];
    this.#resume();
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
    while (this.#open) {
      const next = await this.#iterator.next();
      if (next.done) this.#open = false;
      else if (this.#rows.push(next.value) >= this.maxRows && this.#open) {
        await new Promise<void>(resolve => {
          this.#resume = resolve;
        });
      }
    }
  }
}
