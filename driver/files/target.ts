import { LambdaRddError } from '../../core/errors.js';
import type { TableChange } from './table-change.js';

/** What becomes of the files that are at the path: they are an error, they all go, or they mostly stay. */
export type SaveMode = 'new' | 'overwrite' | TableChange;

/** A finished part, and the name that it takes in the output. */
export interface NamedPart {
  url: string;
  name: string;
  sizeBytes: number;
}

/** The folder that an output goes to. */
export interface Target {
  /** Fails unless the output may go here. Changes nothing that a reader would see. */
  check(sourceUrls: readonly string[]): Promise<void>;
  /** Puts all the parts in place, or leaves the folder as it was. */
  publish(parts: NamedPart[], signal: AbortSignal): Promise<void>;
}

export function outputExists(url: string): LambdaRddError {
  return new LambdaRddError(
    'OUTPUT_EXISTS',
    `${url} already exists. Choose another path, or pass { overwrite: true }.`,
  );
}

export function refuseOverwrite(url: string, why: string): LambdaRddError {
  return new LambdaRddError('INVALID_ARGUMENT', `Refusing to overwrite ${url}: ${why}. Save to another path.`);
}
