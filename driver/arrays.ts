/** 0, 1, … up to and not including `count`. */
export const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

export const sumOf = (numbers: readonly number[]): number => numbers.reduce((sum, each) => sum + each, 0);

/** Much faster than `flat()`, and keeps to one level. */
export function concatenate<T>(arrays: readonly T[][]): T[] {
  if (arrays.length === 1) return arrays[0];
  const all: T[] = [];
  for (const array of arrays) for (let at = 0; at < array.length; at++) all.push(array[at]);
  return all;
}

/** Where slice `index` of `slices` starts, among `length` items. Exact also where the product passes 2^53. */
export function sliceStart(index: number, slices: number, length: number): number {
  return Number((BigInt(index) * BigInt(length)) / BigInt(slices));
}

export function append<K, T>(lists: Map<K, T[]>, key: K, item: T): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}
