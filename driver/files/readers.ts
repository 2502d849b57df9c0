import { checkOptions, type Rule, wholeNumber } from './check-options.js';
import { FileInput, type InputPath } from './input.js';

const MIB = 1024 * 1024;

/** The options of every reader. */
export interface ReadOptions {
  /** How many partitions to make; fewer if the files can't be cut that finely. By default it follows their size. */
  partitions?: number;
}

/** The options of `textFile`. */
export interface TextFileOptions extends ReadOptions {
  /** For files with no byte-order mark, such as `'windows-1252'` or `'shift_jis'`. UTF-8 by default. */
  encoding?: string;
  /** A longer record fails the job. 64 MiB by default. */
  maxRecordBytes?: number;
}

const ENCODING: Rule = {
  expected: "the name of an encoding, such as 'utf-8', 'utf-16le' or 'windows-1252'",
  accepts: value =>
    typeof value === 'string' &&
    !/^(base64|hex|utf-?7.*)$/i.test(value) &&
    (require('iconv-lite') as typeof import('iconv-lite')).encodingExists(value),
};

const READ_RULES = { partitions: wholeNumber(1) };
// V8 has no string of 512 MiB.
const TEXT_RULES = { ...READ_RULES, encoding: ENCODING, maxRecordBytes: wholeNumber(1, 500 * MIB) };

export function textInput(path: InputPath, options: TextFileOptions = {}): FileInput {
  checkOptions('textFile', options, TEXT_RULES);
  const { partitions, encoding, maxRecordBytes = 64 * MIB } = options;
  return new FileInput('textFile', path, {
    format: { kind: 'text', encoding, maxRecordBytes },
    splittable: true,
    partitions,
  });
}
