import { typeName } from './class-name.js';
import { LambdaRddError } from './errors.js';
import { compareKeys } from './keys/index.js';
import type { Operator } from './protocol/operator.js';
import { synchronous } from './values.js';

type Compare = (a: unknown, b: unknown) => number;

/** Keeps the first `count` rows of an order. Among equals, the earlier row wins. */
export class BestRows {
  #rows: unknown[] = [];
  /** Whether `#rows[count - 1]` is a row that a newcomer must beat. */
  #hasBar = false;
  readonly #count: number;
  readonly #compare: Compare;

  constructor({ count, largest, by }: Extract<Operator, { op: 'best' }>, comparator: unknown) {
    const compare: Compare =
      by === 'comparator'
        ? (a, b) => checkedOrder((comparator as Compare)(a, b))
        : by === 'key'
          ? (a, b) => compareKeys((a as unknown[])[0], (b as unknown[])[0])
          : compareKeys;
    this.#compare = largest ? (a, b) => compare(b, a) : compare;
    this.#count = count;
  }

  add(row: unknown): void {
    if (this.#hasBar && this.#compare(row, this.#rows[this.#count - 1]) >= 0) return;
    if (this.#rows.push(row) >= 2 * this.#count) this.sorted();
  }

  sorted(): unknown[] {
    // Boxed, since Array.sort moves undefined to the end without asking.
    const boxes = this.#rows.map(row => ({ row })).sort((a, b) => this.#compare(a.row, b.row));
    this.#rows = boxes.slice(0, this.#count).map(box => box.row);
    this.#hasBar = this.#rows.length === this.#count;
    return this.#rows;
  }
}

function checkedOrder(order: unknown): number {
  if (typeof order === 'number' && !Number.isNaN(order)) return order;
  synchronous(order, 'A comparator');
  throw new LambdaRddError(
    'INVALID_USE',
    `A comparator returned ${typeof order === 'number' ? order : typeName(order)}. ` +
      'Return a negative number, zero or a positive number, or pass a one-argument key function.',
  );
}
