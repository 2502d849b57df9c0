import { inspect } from 'node:util';
import { LambdaRddError } from '../errors.js';

/** A row that the format can't hold without changing it. */
export function unwritable(why: string): LambdaRddError {
  return new LambdaRddError('BAD_RECORD', `Can't save a row: ${why}`);
}

/** A value, short enough for a message. */
export function brief(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 40, maxArrayLength: 5, breakLength: Infinity }).slice(0, 200);
}
