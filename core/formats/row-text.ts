import { inspect } from 'node:util';
import { hasCode } from '../errors.js';
import { jsonText } from './json/json-text.js';

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity, compact: true };

/** A value as text. What would read `[object Object]`, or lose its nesting, is JSON; failing that, as Node shows it. */
export function rowText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  const ownText = typeof value.toString === 'function' && value.toString !== Object.prototype.toString;
  if (ownText && !Array.isArray(value)) return String(value);
  try {
    return jsonText(value);
  } catch (error) {
    if (!hasCode(error, 'BAD_RECORD')) throw error;
    return inspect(value, WHOLE);
  }
}
