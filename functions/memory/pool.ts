import { getHeapStatistics } from 'node:v8';
import type { TaskScope } from '../../core/task-scope.js';

/** The rest is for the runtime, cached blocks, batches in flight, garbage, and the error of the estimates. */
const POOL_FRACTION = 0.35;
const MAX_ROWS_BETWEEN_CHECKS = 8192;

let heapLimitBytes: number | undefined;

/**
 * The memory that the operators of one partition may hold. It goes by estimates and not by the heap's real size,
 * so a retried task spills at the same rows and gives its output in the same order.
 */
export class MemoryPool {
  readonly totalBytes: number;
  usedBytes = 0;

  constructor({ memoryBytes, thresholds }: TaskScope) {
    heapLimitBytes ??= getHeapStatistics().heap_size_limit;
    this.totalBytes = Math.min(thresholds.poolBytes, POOL_FRACTION * Math.min(memoryBytes, heapLimitBytes));
  }
}

/** One operator's part of the pool. */
export class MemoryShare {
  #bytes = 0;
  #rows = 0;
  #nextCheck = 4;

  constructor(private readonly pool: MemoryPool) {}

  /** Counts a row, and says whether it is time to measure again. */
  isDue(): boolean {
    return ++this.#rows >= this.#nextCheck;
  }

  /** Records what the operator holds, and says whether that is too much. */
  exceeds(bytes: number): boolean {
    const { pool } = this;
    const others = pool.usedBytes - this.#bytes;
    this.#bytes = bytes;
    pool.usedBytes = others + bytes;
    this.#nextCheck = this.#rows + Math.min(MAX_ROWS_BETWEEN_CHECKS, 4 + (this.#rows >> 3));
    return bytes > Math.max(pool.totalBytes / 8, Math.min(pool.totalBytes * 0.7, pool.totalBytes - others));
  }

  release(): void {
    this.#rows = 0;
    this.exceeds(0);
  }
}
