/** The rows of one partition, as a callback sees them. They can be read once. */
export interface Partition<T> extends AsyncIterable<T> {
  /** The remaining rows, all in memory. */
  toArray(): Promise<T[]>;
  /** The remaining rows in arrays, which is much faster than one by one. With `size`, all but the last have that many. */
  batches(size?: number): AsyncIterable<T[]>;
}
