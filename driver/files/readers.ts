import { isRecord } from '../../core/formats/record-fields.js';
import type { TextSettings } from '../../core/protocol/files.js';
import { MIB } from '../../core/sizes.js';
import { BOOLEAN, checkOptions, invalid, matching, oneOf, type Rule, wholeNumber } from '../check-options.js';
import { FileSelection, type InputPath } from './file-selection.js';
import { FileInput } from './input.js';
import { DELIMITER, NAMES } from './option-rules.js';
import type {
  BinaryFilesOptions,
  CsvOptions,
  JsonFileOptions,
  JsonLinesOptions,
  ObjectFileOptions,
  ParquetOptions,
  ReadOptions,
  RowClass,
  TableOptions,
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
const DAMAGE_RULES = { ...READ_RULES, onDamagedFile: oneOf('fail', 'skip') };
const TABLE_RULES = {
  where: { expected: 'an object of conditions, such as { year: 2026 }', accepts: isRecord },
  partitionColumns: BOOLEAN,
  pathColumn: matching(/./, "a column's name"),
};
const KEYS: Rule = {
  expected: 'a key, keys with dots between them, or a list of keys',
  accepts: value => [value].flat().every(key => typeof key === 'string') && value !== '',
};
const TEXT_RULES = {
  ...DAMAGE_RULES,
  encoding: ENCODING,
  // V8 has no string of 512 MiB.
  maxRecordBytes: wholeNumber(1, 500 * MIB),
  onError: oneOf('fail', 'skip'),
};
const JSON_RULES = { ...TEXT_RULES, ...TABLE_RULES, bigIntegers: oneOf('bigint', 'string', 'number') };
const CSV_RULES = {
  ...TEXT_RULES,
  ...TABLE_RULES,
  comment: matching(/^[^\r\n"]+$/, "what starts a comment, such as '#'"),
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
  ...DAMAGE_RULES,
  ...TABLE_RULES,
  columns: NAMES,
  int64: oneOf('bigint', 'number'),
  decimals: oneOf('string', 'number'),
  timestamps: oneOf('date', 'nanos'),
};

function textSettings(options: TextFileOptions, maxRecordBytes: number): TextSettings {
  return { encoding: options.encoding, maxRecordBytes: options.maxRecordBytes ?? maxRecordBytes };
}

export function textInput(path: InputPath, options: TextFileOptions & TableOptions = {}): FileInput {
  checkOptions('textFile', options, { ...TEXT_RULES, ...TABLE_RULES });
  return new FileInput('textFile', path, { kind: 'text', ...textSettings(options, MAX_LINE_BYTES) }, options);
}

export function jsonLinesInput(path: InputPath, options: JsonLinesOptions = {}): FileInput {
  checkOptions('jsonLines', options, JSON_RULES);
  const { bigIntegers = 'bigint' } = options;
  const format = { kind: 'json', bigIntegers, ...textSettings(options, MAX_LINE_BYTES) } as const;
  return new FileInput('jsonLines', path, format, options);
}

export function jsonFileInput(path: InputPath, options: JsonFileOptions = {}): FileInput {
  checkOptions('jsonFile', options, { ...JSON_RULES, at: KEYS });
  const { bigIntegers = 'bigint', at = [] } = options;
  const keys = typeof at === 'string' ? at.split('.') : at;
  const format = { kind: 'json-document', at: keys, bigIntegers, ...textSettings(options, MAX_LINE_BYTES) } as const;
  return new FileInput('jsonFile', path, format, options);
}

export function listedFiles(path: InputPath, options: ReadOptions = {}): FileSelection {
  checkOptions('listFiles', options, READ_RULES);
  return new FileSelection('listFiles', path, undefined, {});
}

export function csvInput(path: InputPath, options: CsvOptions = {}): FileInput {
  checkOptions('csvFile', options, CSV_RULES);
  const {
    header = true,
    quote = '"',
    schema,
    delimiter,
    comment,
    skipLines,
    skipSpaces,
    keepEmptyRows,
    decimal,
    dateOrder,
  } = options;
  const rest = { delimiter, escape: options.escape, comment, skipLines, skipSpaces, keepEmptyRows, decimal, dateOrder };
  if (rest.delimiter && [quote, rest.escape, rest.skipSpaces && ' '].includes(rest.delimiter)) {
    throw invalid('The delimiter of csvFile() must differ from its quote, its escape and the spaces that it skips.');
  }
  const text = textSettings(options, MAX_CSV_RECORD_BYTES);
  const format = {
    kind: 'csv',
    ...rest,
    ...text,
    header,
    quote,
    schema: schema && Object.entries(schema).filter(([name]) => name !== options.pathColumn),
  } as const;
  return new FileInput('csvFile', path, format, options);
}

export function parquetInput(path: InputPath, options: ParquetOptions = {}): FileInput {
  checkOptions('parquetFile', options, PARQUET_RULES);
  const { columns, int64, decimals, timestamps, pathColumn } = options;
  const format = {
    kind: 'parquet',
    columns: columns?.filter(name => name !== pathColumn),
    int64,
    decimals,
    timestamps,
  } as const;
  return new FileInput('parquetFile', path, format, options);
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
  checkOptions('objectFile', options, { ...DAMAGE_RULES, classes: CLASSES });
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
