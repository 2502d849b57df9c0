import type { Compression } from '../../core/protocol/files.js';
import { BOOLEAN, checkOptions, oneOf } from './check-options.js';
import { FileOutput } from './output.js';
import type { FilePath } from './paths.js';

/** The options of `saveAsTextFile`, `saveAsJsonLines` and `saveAsObjectFile`. */
export interface SaveOptions {
  /** Replaces what is at the path, once the new data is whole. Without it, an existing path is an error. */
  overwrite?: boolean;
  /** None by default. */
  compression?: 'gzip' | 'zstd' | 'none';
  /** Stops the job. The path is left as it was. */
  signal?: AbortSignal;
}

const SAVE_RULES = {
  overwrite: BOOLEAN,
  compression: oneOf('gzip', 'zstd', 'none'),
  signal: { expected: 'an AbortSignal', accepts: (value: unknown) => value instanceof AbortSignal },
};

const SUFFIXES = { gzip: '.gz', zstd: '.zst', none: '' };

function compressionOf({ compression }: SaveOptions): Compression | undefined {
  return compression === 'none' ? undefined : compression;
}

export function textOutput(path: FilePath, options: SaveOptions = {}): FileOutput {
  checkOptions('saveAsTextFile', options, SAVE_RULES);
  return new FileOutput('saveAsTextFile', path, {
    overwrite: options.overwrite,
    extension: SUFFIXES[options.compression ?? 'none'],
    format: () => ({ kind: 'text', compression: compressionOf(options) }),
  });
}
