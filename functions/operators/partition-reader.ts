import { markUnserializable } from '../../core/codec/unserializable.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Partition } from '../../core/partition.js';

/** Hands a partition to a user's callback. All its ways of reading share one position. */
export class PartitionReader implements Partition<unknown> {
  readonly #source: AsyncGenerator<unknown[]>;
  #batch: unknown[] = [];
  #at = 0;
  #ended = false;
  #failure: { error: unknown } | undefined;

  constructor(source: AsyncGenerator<unknown[]>) {
    this.#source = source;
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    this.#refuseSecondPass();
    const next = async (): Promise<IteratorResult<unknown>> => {
      while (this.#at >= this.#batch.length) if (!(await this.#fill())) return { done: true, value: undefined };
      return { done: false, value: this.#batch[this.#at++] };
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
    const rows: unknown[] = [];
    for await (const batch of this.batches()) for (const row of batch) rows.push(row);
    return rows;
  }

  async *batches(size?: number): AsyncGenerator<unknown[]> {
    if (size !== undefined && !(Number.isInteger(size) && size >= 1)) {
      throw new LambdaRddError('INVALID_ARGUMENT', `batches: the size must be a whole number from 1, not ${size}.`);
    }
    this.#refuseSecondPass();
    let rows: unknown[] = [];
    while (this.#at < this.#batch.length || (await this.#fill())) {
      const end = Math.min(this.#batch.length, this.#at + (size ?? Infinity) - rows.length);
      while (this.#at < end) rows.push(this.#batch[this.#at++]);
      if (rows.length < (size ?? 1)) continue;
      yield rows;
      rows = [];
    }
    if (rows.length > 0) yield rows;
  }

  /** Ends the reading. A failure upstream fails the task even if the callback caught it, since rows were lost. */
  static async close(reader: PartitionReader): Promise<void> {
    await reader.#source.return(undefined);
    if (reader.#failure) throw reader.#failure.error;
  }

  async #fill(): Promise<boolean> {
    try {
      const next = await this.#source.next();
      if (next.done) this.#ended = true;
      else {
        // Several readers may have waited at once.
        this.#batch = this.#at < this.#batch.length ? this.#batch.slice(this.#at).concat(next.value) : next.value;
        this.#at = 0;
      }
      return this.#at < this.#batch.length;
    } catch (error) {
      this.#failure ??= { error };
      throw error;
    }
  }

  #refuseSecondPass(): void {
    if (!this.#ended || this.#batch.length === 0 || this.#at < this.#batch.length) return;
    throw new LambdaRddError(
      'INVALID_USE',
      'This partition was already read to its end. To go over it twice, keep `await rows.toArray()`.',
    );
  }
}

markUnserializable(PartitionReader, 'partition', 'a partition');
