import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { estimateBytes } from '../memory/estimate.js';
import { isMemoryShort, rowsBetweenLooks } from '../memory/heap.js';

const BATCH_BYTES = MIB;
const MAX_BATCH_ROWS = 2048;

/** Gathers rows into batches that fit in memory. */
export class Gatherer {
  rows: unknown[] = [];
  readonly #task = currentTask() as TaskScope;
  readonly #stride = rowsBetweenLooks(this.#task);

  /** `batchRows` is the size of the next batch. It doubles, and stays small when rows are large. */
  constructor(private batchRows = 1) {}

  /** Keeps the row, and says whether the batch is full. */
  add(row: unknown): boolean {
    const length = this.rows.push(row);
    return length >= this.batchRows || (length % this.#stride === 0 && isMemoryShort(this.#task));
  }

  take(): unknown[] {
    const { rows } = this;
    this.rows = [];
    if (rows.length >= this.batchRows) {
      const fitting = Math.ceil((BATCH_BYTES * rows.length) / estimateBytes(rows));
      this.batchRows = Math.min(this.batchRows * 2, MAX_BATCH_ROWS, fitting);
    }
    return rows;
  }
}
