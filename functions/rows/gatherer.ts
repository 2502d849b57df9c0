import { isDeepStrictEqual } from 'node:util';
import { builtInPosition } from '../../core/codec/built-ins.js';
import { copyOf } from '../../core/codec/copy.js';
import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { estimateBytes } from '../memory/estimate.js';
import { isMemoryShort, rowsBetweenLooks } from '../memory/heap.js';

const BATCH_BYTES = MIB;
const MAX_BATCH_ROWS = 2048;
/** How many objects of a partition are watched. A collection or a buffer counts as several. */
const WATCHED_OBJECTS = 20_000;
/** So many rows with one unchanged object in them are taken to show that it is a constant. */
const CONVINCING_ROWS = 256;

/** An instance of another class may be a client or a cache, which changes by itself and must never be copied. */
function isData(object: object): boolean {
  const prototype = Object.getPrototypeOf(object);
  return prototype === null || builtInPosition(prototype) !== undefined;
}

function weightOf(object: object): number {
  if (Array.isArray(object)) return 1 + (object.length >> 4);
  if (object instanceof Map || object instanceof Set) return 1 + object.size;
  return ArrayBuffer.isView(object) || object instanceof ArrayBuffer ? 1 + (object.byteLength >>> 8) : 1;
}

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
  /** The objects of the first batch. */
  readonly #met = new Set<object>();
  #sharesObjects = false;
  #objectsToWatch: number;
  #copiesAll = false;
  #isFirst = true;

  constructor(
    areOwn: boolean,
    /** The size of the next batch. It doubles, and stays small when rows are large. */
    private batchRows = 1,
  ) {
    this.#objectsToWatch = areOwn ? 0 : WATCHED_OBJECTS;
  }

  get size(): number {
    return this.#rows.length;
  }

  /** Whether the first batch is still too short to tell if its objects are being reused. */
  get isUnsure(): boolean {
    const { length } = this.#watched;
    if (!this.#isFirst || length === 0) return false;
    const [at, copy] = this.#watched[0];
    return length === 1 || (this.#sharesObjects && length < CONVINCING_ROWS && isDeepStrictEqual(this.#rows[at], copy));
  }

  keep(row: unknown): void {
    if (this.#objectsToWatch <= 0 && this.#watched.length > 0) this.#compare();
    if (this.#objectsToWatch > 0 && !this.#copiesAll && typeof row === 'object') {
      this.#watched.push([this.#rows.length, copyOf(row, this.#watches)]);
    }
    this.#rows.push(this.#copiesAll ? copyOf(row, isData) : row);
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

  readonly #watches = (object: object): boolean => {
    if (!isData(object)) return false;
    if (this.#isFirst) this.#sharesObjects ||= this.#met.size === this.#met.add(object).size;
    this.#objectsToWatch -= weightOf(object);
    return this.#objectsToWatch >= 0;
  };

  #compare(): void {
    const rows = this.#rows;
    this.#copiesAll ||= this.#watched.some(([at, copy]) => !isDeepStrictEqual(rows[at], copy));
    if (this.#copiesAll) for (const [at, copy] of this.#watched) rows[at] = copy;
    this.#watched = [];
    this.#met.clear();
  }
}
