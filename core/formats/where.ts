// The option `where`: one comparison for rows, folder names and Parquet's statistics.
import type { Condition, Operand } from '../protocol/files.js';

/**
 * How a column's strings are taken: as they are, as text that may spell the operand's type, as fields of CSV, which are
 * such text or else empty for null, or as numbers.
 */
export type Strings = 'plain' | 'text' | 'field' | 'decimal';

const NUMBER = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?$/i;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

export const isNumeric = (value: unknown): value is number | bigint =>
  typeof value === 'number' || typeof value === 'bigint';

/** Whether a value meets a condition; `undefined` if it can't be compared with it. Null meets only `null`. */
export function meets(value: unknown, { oneOf, bounds }: Condition, strings: Strings): boolean | undefined {
  const isEmptyText = value === '' && strings === 'field';
  if (value === null || value === undefined) return oneOf?.includes(null) ?? false;
  let isComparable = !oneOf?.some(operand => operand !== null);
  for (const operand of oneOf ?? []) {
    const order = operand === null ? undefined : compare(value, operand, strings);
    if (order === 0 || (operand === null && isEmptyText)) return true;
    isComparable ||= order !== undefined;
  }
  if (oneOf) return isComparable || isEmptyText ? false : undefined;
  for (const [test, operand] of bounds ?? []) {
    const order = compare(value, operand, strings);
    if (order === undefined) return isEmptyText ? false : undefined;
    if (!(test === 'gt' ? order > 0 : test === 'gte' ? order >= 0 : test === 'lt' ? order < 0 : order <= 0))
      return false;
  }
  return true;
}

/** Below, at or above 0 as the value is less than, equal to or more than the operand. `NaN` for a value that is. */
export function compare(value: unknown, operand: Operand, strings: Strings): number | undefined {
  const reads = strings !== 'plain';
  if (value instanceof Date || operand instanceof Date) {
    const [own, other] = [timeOf(value), timeOf(operand)];
    return own === undefined || other === undefined ? undefined : own - other;
  }
  if (isNumeric(value) && isNumeric(operand)) return orderOf(value, operand);
  if (reads && (isNumeric(value) || isNumeric(operand) || strings === 'decimal')) {
    return typeof value === 'object' ? undefined : compareDecimals(String(value).trim(), String(operand));
  }
  if (typeof value === typeof operand) return orderOf(value as string, operand as string);
  const isBoolean = reads && typeof operand === 'boolean' && typeof value === 'string' && /^(true|false)$/i.test(value);
  return isBoolean ? orderOf(value.length === 4, operand) : undefined;
}

function orderOf<T>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : a >= b ? 0 : Number.NaN;
}

/** With no zone it is UTC. */
function timeOf(value: unknown): number | undefined {
  if (value instanceof Date) return value.getTime();
  const [, day, time = '00:00', zone = 'Z'] = (typeof value === 'string' && ISO_TIME.exec(value)) || [];
  const ms = Date.parse(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  return Number.isNaN(ms) ? undefined : ms;
}

/** Exact, also past the digits that a number holds. */
function compareDecimals(a: string, b: string): number | undefined {
  const areFinite = NUMBER.test(a) && NUMBER.test(b);
  if (!areFinite && ![a, b].every(text => NUMBER.test(text) || /^(-?Infinity|NaN)$/.test(text))) return undefined;
  const order = orderOf(Number(a), Number(b));
  if (order !== 0 || !areFinite || a === b) return order;
  const [own, other] = [a, b].map(text => {
    const [digits, exponent = '0'] = text.toLowerCase().split('e');
    const [whole, fraction = ''] = digits.split('.');
    return { unscaled: BigInt(whole + fraction), scale: fraction.length - Number(exponent) };
  });
  const scale = Math.max(own.scale, other.scale);
  return orderOf(own.unscaled * 10n ** BigInt(scale - own.scale), other.unscaled * 10n ** BigInt(scale - other.scale));
}
