import { LambdaRddError } from '../errors.js';

/** A row that the format can't hold without changing it. */
export function unwritable(why: string): LambdaRddError {
  return new LambdaRddError('BAD_RECORD', `Can't save a row: ${why}`);
}
