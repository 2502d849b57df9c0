import { markUnserializable } from '../../core/codec/unserializable.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Partition } from '../../core/partition.js';
import { Gatherer } from '../rows/gatherer.js';

const NO_ROWS: Iterator<unknown> = [].values();
/** Decoded rows are there already, so even the first batch may be large. */
const FIRST_OWN_ROWS = 1024;

/** Hands a partition to a user's callback. All its ways of reading share one position. */
export class PartitionReader implements Partition<unknown> {
  readonly #runs: AsyncGenerator<Iterable<unknown>>;
  readonly #areOwn: boolean;
  #run = NO_ROWS;
  #filling: Promise<boolean> | undefined;
  #hadRows = false;
  #ended = false;
  #failure: { error: unknown } | undefined;

  constructor(runs: AsyncGenerator<Iterable<unknown>>, areOwn: boolean) {
    this.#runs = runs;
    this.#areOwn = areOwn;
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    this.#refuseSecondPass();
    const next = async (): Promise<IteratorResult<unknown>> => {
      for (;;) {
        const row = this.#next();
        if (!row.done || !(await this.#fill())) return row;
      }
    };
    return { next };
  }

  [Symbol.iterator](): never {
    throw new LambdaRddError(
      'INVALID_USE',
      'A partition arrives asynchronously. Use `for await (const row of rows)` or `await rows.toArray()`.',
    );
  }

  async toArray(): Promise<unknown[]> {
    return (await this.#gathered(Infinity).next()).value ?? [];
  }

  async *batches(size?: number): AsyncGenerator<unknown[]> {
    if (size !== undefined && !(Number.isInteger(size) && size >= 1)) {
      throw new LambdaRddError('INVALID_ARGUMENT', `batches: the size must be a whole number from 1, not ${size}.`);
    }
    yield* this.#gathered(size);
  }

  /** Ends the reading. A failure upstream fails the task even if the callback caught it, since rows were lost. */
  static async close(reader: PartitionReader): Promise<void> {
    reader.#run = NO_ROWS;
    await reader.#runs.return(undefined);
    if (reader.#failure) throw reader.#failure.error;
  }

  async *#gathered(size: number | undefined): AsyncGenerator<unknown[], undefined> {
    this.#refuseSecondPass();
    const gatherer = new Gatherer(this.#areOwn ? FIRST_OWN_ROWS : 1);
    do {
      for (let row = this.#next(); !row.done; row = this.#next()) {
        if (size === undefined ? gatherer.add(row.value) : gatherer.rows.push(row.value) === size)
          yield gatherer.take();
      }
      if (size === undefined && this.#areOwn && gatherer.rows.length > 0) yield gatherer.take();
    } while (await this.#fill());
    if (gatherer.rows.length > 0) yield gatherer.take();
  }

  #next(): IteratorResult<unknown> {
    try {
      const row = this.#run.next();
      if (row.done) this.#run = NO_ROWS;
      else this.#hadRows = true;
      return row;
    } catch (error) {
      this.#failure ??= { error };
      this.#run = NO_ROWS;
      throw error;
    }
  }

  /** Several readers may wait at once, and no run may be skipped. */
  #fill(): Promise<boolean> | boolean {
    if (this.#run !== NO_ROWS) return true;
    if (this.#failure) return false;
    this.#filling ??= this.#runs.next().then(
      next => {
        this.#filling = undefined;
        if (next.done) this.#ended = true;
        else this.#run = next.value[Symbol.iterator]();
        return !next.done;
      },
      error => {
        this.#failure ??= { error };
        throw error;
      },
    );
    return this.#filling;
  }

  #refuseSecondPass(): void {
    if (!this.#ended || !this.#hadRows) return;
    throw new LambdaRddError(
      'INVALID_USE',
      'This partition was already read to its end. To go over it twice, keep `await rows.toArray()`.',
    );
  }
}

markUnserializable(PartitionReader, 'partition', 'a partition');
