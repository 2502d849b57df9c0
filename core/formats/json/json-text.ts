import { isRecord } from '../record-fields.js';
import { brief, unwritable } from '../unwritable.js';

/** Past this depth a value may be a cycle, which only the careful path looks for. */
const MAX_QUICK_DEPTH = 32;

/** As JSON.stringify, but a bigint keeps its digits, and what would turn into `null` or `{}` is refused. */
export function jsonText(row: unknown): string {
  return isPlain(row, 0) ? JSON.stringify(row) : carefulText(row, 'row', []);
}

function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean';
  if (value === null) return true;
  if (depth > MAX_QUICK_DEPTH) return false;
  if (Array.isArray(value)) return value.every(item => isPlain(item, depth + 1));
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const key in value) if (!isPlain((value as Record<string, unknown>)[key], depth + 1)) return false;
  return true;
}

function carefulText(given: unknown, path: string, ancestors: unknown[]): string {
  const refuse = (what = brief(given)) =>
    unwritable(`${path} is ${what}, which JSON can't hold. Convert it with map(), or use saveAsObjectFile().`);
  if (given instanceof Date && Number.isNaN(given.getTime())) throw refuse();
  const { toJSON } = (given ?? {}) as { toJSON?: unknown };
  const value: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given;

  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) throw refuse();
    // The exponent keeps a large number from being read back as an exact integer.
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential();
    return Object.is(value, -0) ? '-0.0' : String(value);
  }
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (ancestors.includes(value)) throw refuse('part of a cycle');
  const inner = (item: unknown, step: string) => carefulText(item, path + step, [...ancestors, value]);
  if (Array.isArray(value)) return `[${Array.from(value, (item, index) => inner(item ?? null, `[${index}]`)).join()}]`;
  if (!isRecord(value)) throw refuse();
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${inner(item, `.${key}`)}`).join()}}`;
}
