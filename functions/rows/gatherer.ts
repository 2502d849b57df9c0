import { isDeepStrictEqual } from 'node:util';
import { copyOfData } from '../../core/codec/copy.js';
import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { estimateBytes } from '../memory/estimate.js';
import { isMemoryShort, rowsBetweenLooks } from '../memory/heap.js';

const BATCH_BYTES = MIB;
const MAX_BATCH_ROWS = 2048;
const WATCHED_ROWS = 16;
const WATCHED_BYTES = 8 * MIB;

/**
 * Puts rows in arrays for the user's code, as in `glom()` and `toArray()`. They are the very objects that were given,
 * so that they compare by identity. But a callback that gives one array again and again, with new contents, would
 * fill the batch with its last row. So the first rows are also copied, and if one then changes, the copies are used.
 */
export class Gatherer {
  #rows: unknown[] = [];
  readonly #task = currentTask() as TaskScope;
  readonly #stride = rowsBetweenLooks(this.#task);
  /** The position of each watched row in `#rows`, and what it was. */
  #watched: [at: number, copy: unknown][] = [];
  #rowsToWatch: number;
  #bytesToWatch = WATCHED_BYTES;
  #copiesAll = false;
  #isFirst = true;

  constructor(
    areOwn: boolean,
    /** The size of the next batch. It doubles, and stays small when rows are large. */
    private batchRows = 1,
  ) {
    this.#rowsToWatch = areOwn ? 0 : WATCHED_ROWS;
  }

  get size(): number {
    return this.#rows.length;
  }

  /** Whether it is gathering its first batch, and has objects in it that may yet change. */
  get isUnsure(): boolean {
    return this.#isFirst && this.#watched.length > 0;
  }

  keep(row: unknown): void {
    if (this.#watched.length > 0 && this.#rowsToWatch === 0) this.#compare();
    if (typeof row === 'object' && row !== null && this.#rowsToWatch > 0 && !this.#copiesAll) this.#watch(row);
    this.#rows.push(this.#copiesAll ? copyOfData(row) : row);
  }

  /** Keeps the row, and says whether a batch of the usual size is full. */
  add(row: unknown): boolean {
    this.keep(row);
    const { length } = this.#rows;
    return length >= this.batchRows || (length % this.#stride === 0 && isMemoryShort(this.#task));
  }

  take(): unknown[] {
    this.#compare();
    const rows = this.#rows;
    this.#rows = [];
    this.#isFirst = false;
    if (rows.length >= this.batchRows) {
      const fitting = Math.ceil((BATCH_BYTES * rows.length) / estimateBytes(rows));
      this.batchRows = Math.min(this.batchRows * 2, MAX_BATCH_ROWS, fitting);
    }
    return rows;
  }

  #watch(row: object): void {
    this.#rowsToWatch--;
    this.#bytesToWatch -= estimateBytes(row);
    if (this.#bytesToWatch >= 0) this.#watched.push([this.#rows.length, copyOfData(row)]);
  }

  #compare(): void {
    const rows = this.#rows;
    this.#copiesAll ||= this.#watched.some(([at, copy]) => !isDeepStrictEqual(rows[at], copy));
    if (this.#copiesAll) for (const [at, copy] of this.#watched) rows[at] = copy;
    this.#watched = [];
  }
}
