import { typeName } from './class-name.js';
import { LambdaRddError } from './errors.js';
import { type Compare, compareKeys } from './keys/index.js';
import { synchronous } from './values.js';

/** Orders `[key, row]` pairs. */
export const compareByKey: Compare = (a, b) => compareKeys((a as unknown[])[0], (b as unknown[])[0]);

/** Keeps the first `count` rows of an order. Among equals, the earlier row wins. */
export class BestRows {
  #rows: unknown[] = [];
  /** Whether `#rows[count - 1]` is a row that a newcomer must beat. */
  #hasBar = false;
  readonly #count: number;
  readonly #compare: Compare;

  constructor({ count, largest }: { count: number; largest: boolean }, compare: Compare) {
    this.#compare = largest ? (a, b) => compare(b, a) : compare;
    this.#count = count;
  }

  /** `kept` makes what is held of a row, for the few that are. */
  add(row: unknown, kept = (value: unknown) => value): void {
    if (this.#hasBar && this.#compare(row, this.#rows[this.#count - 1]) >= 0) return;
    if (this.#rows.push(kept(row)) >= 2 * this.#count) this.sorted();
  }

  sorted(): unknown[] {
    // Boxed, since Array.sort moves undefined to the end without asking.
    const boxes = this.#rows.map(row => ({ row })).sort((a, b) => this.#compare(a.row, b.row));
    this.#rows = boxes.slice(0, this.#count).map(box => box.row);
    this.#hasBar = this.#rows.length === this.#count;
    return this.#rows;
  }
}

/** An order from a comparator of the user's. */
export function orderBy(comparator: unknown): Compare {
  return (a, b) => checkedOrder((comparator as Compare)(a, b));
}

export function checkedOrder(order: unknown): number {
  if (typeof order === 'number' && !Number.isNaN(order)) return order;
  synchronous(order, 'A comparator');
  throw new LambdaRddError(
    'INVALID_USE',
    `A comparator returned ${typeof order === 'number' ? order : typeName(order)}. ` +
      'Return a negative number, zero or a positive number, or pass a key function as { key: f }.',
  );
}
