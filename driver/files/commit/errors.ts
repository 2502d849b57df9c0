import { LambdaRddError } from '../../../core/errors.js';
import { SILENCE_MS } from '../../../core/lease/mark.js';

export function outputExists(url: string): LambdaRddError {
  return new LambdaRddError(
    'OUTPUT_EXISTS',
    `${url} already exists. Choose another path, or pass { overwrite: true }.`,
  );
}

export function takenOver(url: string): LambdaRddError {
  const message = `Another save has taken ${url} over, since this one was silent for ${SILENCE_MS / 1000} s. Save again once it has ended.`;
  return new LambdaRddError('OUTPUT_EXISTS', message);
}

/** The folder holds a part of a save that can be neither finished nor undone. Only an overwrite may go on. */
export class BrokenFolder extends LambdaRddError {
  constructor(url: string, why: string) {
    super('OUTPUT_EXISTS', `${url} can't be repaired: ${why}`);
  }
}
