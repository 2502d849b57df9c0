import { isUniqueId } from '../../core/lifetimes/unique-id.js';

/** Gives what stands in the place of a value, or nothing to keep it. */
type Swap = (value: unknown, key: string) => unknown;

const isTree = (value: unknown): value is Record<string, unknown> =>
  Array.isArray(value) ||
  (typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype);

/** A copy of plain data, with some values swapped. What is shared stays so, and depth needs no stack. */
export function swapped<T>(root: unknown, swap: Swap): T {
  const copies = new Map<Record<string, unknown>, Record<string, unknown>>();
  function copyOf(original: unknown, key: string): unknown {
    const value = swap(original, key) ?? original;
    if (!isTree(value) || (value !== original && key === 'code')) return value;
    if (!copies.has(value)) copies.set(value, Array.isArray(value) ? ([] as never) : {});
    return copies.get(value);
  }
  const result = copyOf(root, '');
  for (const [original, copy] of copies)
    for (const key of Object.keys(original)) copy[key] = copyOf(original[key], key);
  return result as T;
}

/** Numbers the ids of accumulators, caches and the like, which differ in each run, in the order in which they are met. */
export class IdNumbers {
  readonly ids: string[] = [];
  readonly #numbers = new Map<string, number>();

  /** What stands for an id. Nothing for any other value. */
  numbered(value: unknown): { $id: number } | undefined {
    if (typeof value !== 'string' || !isUniqueId(value)) return undefined;
    if (!this.#numbers.has(value)) this.#numbers.set(value, this.ids.push(value) - 1);
    return { $id: this.#numbers.get(value) as number };
  }

  has(id: string): boolean {
    return this.#numbers.has(id);
  }
}
