import { typeName } from '../class-name.js';
import { badKey, checkDepth } from './contents.js';
import { sizesOf } from './value-objects.js';

/** Negative when `a` comes first, positive when `b` does, and otherwise 0. */
export type Compare = (a: unknown, b: unknown) => number;

/**
 * Negative when `a` sorts first. Numbers and bigints go by size with `NaN` last, strings by code unit, `false` before
 * `true`, dates by time, bytes and arrays element by element, instances by their own order, and `null` before all.
 * Anything else, or a mix, is an error.
 */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === 'string' && typeof b === 'string') return a < b ? -1 : a === b ? 0 : 1;
  if (typeof a === 'number' && typeof b === 'number') return compareSizes(a, b);
  return compareOthers(a, b, 0);
}

function compareSizes(a: number | bigint, b: number | bigint): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

const isNumeric = (value: unknown) => typeof value === 'number' || typeof value === 'bigint';

function compareOthers(a: unknown, b: unknown, depth: number): number {
  if (Array.isArray(a) && Array.isArray(b)) {
    checkDepth(depth);
    const shared = Math.min(a.length, b.length);
    for (let i = 0; i < shared; i++) {
      const order = typeof a[i] === 'object' ? compareOthers(a[i], b[i], depth + 1) : compareKeys(a[i], b[i]);
      if (order !== 0) return order;
    }
    return Math.sign(a.length - b.length);
  }
  if (isNumeric(a) && isNumeric(b)) return compareSizes(a, b);
  if (typeof a === 'boolean' && typeof b === 'boolean') return Number(a) - Number(b);
  if (a instanceof Date && b instanceof Date) return compareSizes(a.getTime(), b.getTime());
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  const isMissing = a === undefined || b === undefined;
  if (!isMissing && (a === null || b === null)) return Number(b === null) - Number(a === null);
  const sizes = typeof a === 'object' && typeof b === 'object' ? sizesOf(a as object, b as object) : undefined;
  if (sizes) return compareSizes(...sizes);
  const remedy = isMissing
    ? "Check the field's name. If it may be missing, write `row.field ?? null`: null sorts first."
    : 'Sort by keys of one type: numbers, strings, booleans, dates, bytes, instances with compareTo(), or arrays of these.';
  throw badKey(`There is no order between ${typeName(a)} and ${typeName(b)}. ${remedy}`);
}
