import { typeName } from './class-name.js';
import { LambdaRddError } from './errors.js';
import { compareKeys, hashKey } from './keys/index.js';
import { synchronous } from './values.js';

/** Decides which partition holds each key. */
export interface Partitioner<K = unknown> {
  readonly numPartitions: number;
  /** A whole number from 0 to `numPartitions - 1`, always the same for equal keys. */
  getPartition(key: K): number;
  /** Whether another partitioner places every key alike, so that a join needs no shuffle. */
  equals?(other: unknown): boolean;
}

/** Places keys by a hash of their value. Passing a plain number of partitions means the same. */
export class HashPartitioner implements Partitioner {
  constructor(readonly numPartitions: number) {}

  getPartition(key: unknown): number {
    return hashRoute(key, this.numPartitions);
  }
}

export function hashRoute(key: unknown, partitions: number): number {
  return hashKey(key) % partitions;
}

/** `bounds` are in the order of the sort; each is the last key of its partition. */
export function rangeRoute(key: unknown, bounds: readonly unknown[], ascending: boolean): number {
  let low = 0;
  let high = bounds.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compareKeys(key, bounds[middle]);
    if (ascending ? order > 0 : order < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function customRoute(key: unknown, partitioner: Partitioner, partitions: number): number {
  const partition = synchronous(partitioner.getPartition(key), 'getPartition');
  if (Number.isInteger(partition) && partition >= 0 && partition < partitions) return partition;
  throw new LambdaRddError(
    'INVALID_USE',
    `getPartition returned ${typeof partition === 'number' ? partition : typeName(partition)}. ` +
      `Return a whole number from 0 to ${partitions - 1}.`,
  );
}
