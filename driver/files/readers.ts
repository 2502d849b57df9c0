import { isRecord } from '../../core/formats/record-fields.js';
import type { TextSettings } from '../../core/protocol/files.js';
import { MIB } from '../../core/sizes.js';
import { BOOLEAN, checkOptions, invalid, oneOf, type Rule, wholeNumber } from '../check-options.js';
import { FileInput, type InputPath } from './input.js';
import { DELIMITER, NAMES } from './option-rules.js';
import type {
  BinaryFilesOptions,
  CsvOptions,
  JsonLinesOptions,
  ObjectFileOptions,
  ParquetOptions,
  RowClass,
  TextFileOptions,
} from './read-options.js';

const MAX_LINE_BYTES = 64 * MIB;
/** Lower than a line's, since after an unclosed quote the rest of the file is one record. */
const MAX_CSV_RECORD_BYTES = 2 * MIB;
const MAX_WHOLE_FILE_BYTES = 256 * MIB;

const ENCODING: Rule = {
  expected: "the name of an encoding, such as 'utf-8', 'utf-16le' or 'windows-1252'",
  accepts: value =>
    typeof value === 'string' &&
    !/base64|hex|utf.?7/i.test(value) &&
    (require('iconv-lite') as typeof import('iconv-lite')).encodingExists(value),
};
const CSV_SCHEMA: Rule = {
  expected:
    "an object whose values are 'string', 'number', 'integer', 'bigint', 'boolean' or 'date', or such a type with '?'",
  accepts: value =>
    isRecord(value) &&
    Object.keys(value).length > 0 &&
    Object.values(value).every(type => /^(string|number|integer|bigint|boolean|date)\??$/.test(String(type))),
};
const CLASSES: Rule = {
  expected: 'a list of classes, or an object of them by name',
  accepts: value =>
    (Array.isArray(value) || isRecord(value)) &&
    Object.values(value).every(each => typeof each === 'function' && each.prototype !== undefined),
};

const READ_RULES = { partitions: wholeNumber(1) };
const TEXT_RULES = {
  ...READ_RULES,
  encoding: ENCODING,
  // V8 has no string of 512 MiB.
  maxRecordBytes: wholeNumber(1, 500 * MIB),
  onError: oneOf('fail', 'skip'),
};
const CSV_RULES = {
  ...TEXT_RULES,
  header: {
    expected: `true, false or ${NAMES.expected}`,
    accepts: value => BOOLEAN.accepts(value) || NAMES.accepts(value),
  },
  schema: CSV_SCHEMA,
  delimiter: DELIMITER,
  quote: oneOf('"', "'", false),
  escape: oneOf('\\'),
  skipLines: wholeNumber(0, 100_000),
  skipSpaces: BOOLEAN,
  keepEmptyRows: BOOLEAN,
  decimal: oneOf('.', ','),
  dateOrder: oneOf('dmy', 'mdy'),
} satisfies Record<string, Rule>;
const PARQUET_RULES = {
  ...READ_RULES,
  columns: NAMES,
  int64: oneOf('bigint', 'number'),
  decimals: oneOf('string', 'number'),
  timestamps: oneOf('date', 'nanos'),
};

function textSettings(options: TextFileOptions, maxRecordBytes: number): TextSettings {
  return { encoding: options.encoding, maxRecordBytes: options.maxRecordBytes ?? maxRecordBytes };
}

export function textInput(path: InputPath, options: TextFileOptions = {}): FileInput {
  checkOptions('textFile', options, TEXT_RULES);
  return new FileInput('textFile', path, { kind: 'text', ...textSettings(options, MAX_LINE_BYTES) }, options);
}

export function jsonLinesInput(path: InputPath, options: JsonLinesOptions = {}): FileInput {
  checkOptions('jsonLines', options, { ...TEXT_RULES, bigIntegers: oneOf('bigint', 'string', 'number') });
  const { bigIntegers = 'bigint' } = options;
  const format = { kind: 'json', bigIntegers, ...textSettings(options, MAX_LINE_BYTES) } as const;
  return new FileInput('jsonLines', path, format, options);
}

export function csvInput(path: InputPath, options: CsvOptions = {}): FileInput {
  checkOptions('csvFile', options, CSV_RULES);
  const { partitions, onError, header = true, quote = '"', schema, ...rest } = options;
  if (rest.delimiter && [quote, rest.escape, rest.skipSpaces && ' '].includes(rest.delimiter)) {
    throw invalid('The delimiter of csvFile() must differ from its quote, its escape and the spaces that it skips.');
  }
  const text = textSettings(options, MAX_CSV_RECORD_BYTES);
  const format = { kind: 'csv', ...rest, ...text, header, quote, schema: schema && Object.entries(schema) } as const;
  return new FileInput('csvFile', path, format, { partitions, onError });
}

export function parquetInput(path: InputPath, options: ParquetOptions = {}): FileInput {
  checkOptions('parquetFile', options, PARQUET_RULES);
  const { partitions, ...settings } = options;
  return new FileInput('parquetFile', path, { kind: 'parquet', ...settings }, { partitions });
}

export function wholeTextInput(path: InputPath, options: TextFileOptions = {}): FileInput {
  checkOptions('wholeTextFiles', options, TEXT_RULES);
  const format = { kind: 'whole-text', ...textSettings(options, MAX_WHOLE_FILE_BYTES) } as const;
  return new FileInput('wholeTextFiles', path, format, options);
}

export function binaryInput(path: InputPath, options: BinaryFilesOptions = {}): FileInput {
  checkOptions('binaryFiles', options, { ...READ_RULES, maxRecordBytes: wholeNumber(1, 2047 * MIB) });
  const { maxRecordBytes = MAX_WHOLE_FILE_BYTES } = options;
  return new FileInput('binaryFiles', path, { kind: 'binary', maxRecordBytes }, options);
}

export function objectInput(path: InputPath, options: ObjectFileOptions = {}): FileInput {
  checkOptions('objectFile', options, { ...READ_RULES, classes: CLASSES });
  return new FileInput('objectFile', path, { kind: 'object', classIds: [] }, options);
}

/** The `classes` option, by the names that a file knows them by. */
export function classesByName({ classes = [] }: ObjectFileOptions = {}): [string, RowClass][] {
  if (!Array.isArray(classes)) return Object.entries(classes);
  const unique = [...new Set<RowClass>(classes)];
  const twice = unique.find((each, index) => unique.findIndex(other => other.name === each.name) < index);
  if (twice) throw invalid(`objectFile() got two classes named ${twice.name}. Pass only the one that the rows hold.`);
  return unique.map(each => [each.name, each]);
}

/** What `checkpointOutput` wrote in this run: a partition for each part, in order, with the run's own class ids. */
export function checkpointInput(path: InputPath): FileInput {
  return new FileInput('checkpoint', path, { kind: 'object' }, { partitions: 'one-per-file' });
}
