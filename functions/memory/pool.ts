import type { TaskScope } from '../../core/task-scope.js';
import { isMemoryShort, roomOf, rowsBetweenLooks, shortagesSoFar } from './heap.js';

/** The rest is for cached blocks, transfers, batches in flight, and garbage. */
const POOL_FRACTION = 0.35;
const MAX_ROWS_BETWEEN_ESTIMATES = 8192;

/**
 * The memory that the operators of one partition may hold. It goes by estimates first, so that a retried task spills at
 * the same rows and gives its output in the same order. Where they miss something, the real heap has the last word.
 */
export class MemoryPool {
  readonly totalBytes: number;
  usedBytes = 0;

  constructor(readonly task: TaskScope) {
    this.totalBytes = Math.min(task.thresholds.poolBytes, POOL_FRACTION * roomOf(task));
  }
}

/** One operator's part of the pool. */
export class MemoryShare {
  #bytes = 0;
  #rows = 0;
  #nextEstimate = 4;
  #nextLook = 0;
  #shortages = shortagesSoFar();
  readonly #stride: number;

  /**
   * The order of a combine's or a join's rows depends on where it spills. Such a share `isFixed`: it doesn't give way to
   * the others, so that every job over an RDD sees one order.
   */
  constructor(
    private readonly pool: MemoryPool,
    private readonly isFixed = false,
  ) {
    this.#stride = rowsBetweenLooks(pool.task);
  }

  /** Its count of rows, which the next leg takes over in order to spill at the same ones. */
  get count(): number[] {
    return [this.#rows, this.#nextEstimate];
  }

  set count(count: number[]) {
    [this.#rows, this.#nextEstimate] = count;
  }

  /** Counts a row, and says whether it is time to call `exceeds`. */
  isDue(): boolean {
    return ++this.#rows >= this.#nextEstimate || (this.#rows >= this.#nextLook && this.#isShort());
  }

  /** Records what the operator holds by its estimate, and says whether it must let go of that. */
  exceeds(bytes: number): boolean {
    const { pool } = this;
    const others = pool.usedBytes - this.#bytes;
    this.#bytes = bytes;
    pool.usedBytes = others + bytes;
    const freeBytes = pool.totalBytes - (this.isFixed ? 0 : others);
    this.#nextEstimate = this.#rows + Math.min(MAX_ROWS_BETWEEN_ESTIMATES, 4 + (this.#rows >> 3));
    const allowedBytes = Math.max(pool.totalBytes / 8, Math.min(pool.totalBytes * 0.7, freeBytes));
    return bytes > allowedBytes || (bytes > 0 && this.#isShort());
  }

  release(): void {
    this.#rows = 0;
    this.#nextLook = 0;
    this.#shortages = shortagesSoFar();
    this.exceeds(0);
  }

  /** Whoever notices a shortage, every operator answers it. */
  #isShort(): boolean {
    this.#nextLook = this.#rows + this.#stride;
    return this.#shortages < shortagesSoFar() || isMemoryShort(this.pool.task);
  }
}
