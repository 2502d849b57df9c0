import { isRecord } from '../../core/formats/record-fields.js';
import type { Compression } from '../../core/protocol/files.js';
import { BOOLEAN, checkOptions, invalid, matching, oneOf, SIGNAL, wholeNumber } from '../check-options.js';
import { DELIMITER, NAMES } from './option-rules.js';
import { FileOutput } from './output.js';
import { declaredFields, inferredFields, type ParquetSchema } from './parquet-schema.js';
import type { FilePath } from './paths.js';

/** The options of `saveAsTextFile`, `saveAsJsonLines` and `saveAsObjectFile`. */
export interface SaveOptions {
  /**
   * Replaces what is at the path, once the new data is whole. Without it, an existing path is an error. With
   * `'partitions'`, only the folders of `partitionBy` that get rows are replaced.
   */
  overwrite?: boolean | 'partitions';
  /** Adds the new files to those at the path. */
  append?: boolean;
  /**
   * With `resume`, what becomes of rows that an earlier run has added, where this save isn't just the same work. By
   * default mended code replaces them, those of other input stay, and an append is refused if it can't be told which.
   */
  earlierRows?: 'keep' | 'replace';
  /** Puts each row in folders such as `year=2026`, named by these fields. The files then don't hold them. */
  partitionBy?: readonly string[];
  /** None by default. */
  compression?: 'gzip' | 'zstd' | 'none';
  /** On S3, the KMS key that encrypts the files: its ARN, id or alias. By default, the bucket's own encryption. */
  kmsKey?: string;
  /** On S3, the storage class of the parts, such as `'INTELLIGENT_TIERING'`. `'STANDARD'` by default. */
  storageClass?: string;
  /** Stops the job. The path is left as it was. */
  signal?: AbortSignal;
}

/** The options of `saveAsCsv`. */
export interface SaveCsvOptions extends SaveOptions {
  /** The fields to write, in order, or the names of an array's values. By default, those of the first 1,000 rows. */
  columns?: readonly string[];
  /** Whether each part starts with the columns' names. True by default. */
  header?: boolean;
  /** A comma by default. */
  delimiter?: string;
  /** Puts `'` before text that a spreadsheet would run as a formula. True by default. */
  escapeFormulas?: boolean;
  /** Starts each part with a byte-order mark, by which Excel recognises UTF-8. */
  bom?: boolean;
}

/** The options of `saveAsParquet`. */
export interface SaveParquetOptions extends Omit<SaveOptions, 'compression'> {
  /** By default the types follow the first 1,000 rows. */
  schema?: ParquetSchema;
  /** Snappy by default. */
  compression?: 'snappy' | 'gzip' | 'zstd' | 'none';
  /** The most rows in a row group. 100,000 by default; wide rows make smaller groups. */
  rowGroupRows?: number;
}

/** Every part must have the same columns, so they are settled before the job, from this many rows. */
const SAMPLE_ROWS = 1000;
const SUFFIXES = { gzip: '.gz', zstd: '.zst', none: '' };

const SAVE_RULES = {
  overwrite: oneOf(true, false, 'partitions'),
  append: BOOLEAN,
  earlierRows: oneOf('keep', 'replace'),
  partitionBy: NAMES,
  compression: oneOf('gzip', 'zstd', 'none'),
  kmsKey: matching(/^[\w:/-]+$/, "a KMS key's ARN, id or alias"),
  // Which classes there are is for the store to say, and it does so before any task.
  storageClass: matching(/^[A-Z_]+$/, "the name of a storage class, such as 'STANDARD_IA'"),
  signal: SIGNAL,
};
const CSV_RULES = {
  ...SAVE_RULES,
  columns: NAMES,
  header: BOOLEAN,
  delimiter: DELIMITER,
  escapeFormulas: BOOLEAN,
  bom: BOOLEAN,
};
const PARQUET_RULES = {
  ...SAVE_RULES,
  compression: oneOf('snappy', 'gzip', 'zstd', 'none'),
  schema: { expected: "an object of types, such as { id: 'int64' }", accepts: isRecord },
  rowGroupRows: wholeNumber(1),
};

function compressionOf({ compression }: SaveOptions): Compression | undefined {
  return compression === 'none' ? undefined : compression;
}

/** The columns that don't go into the names of folders. */
function inFiles<T>(
  columns: readonly T[],
  nameOf: (column: T) => string,
  { partitionBy = [] }: Pick<SaveOptions, 'partitionBy'>,
): T[] {
  const kept = columns.filter(column => !partitionBy.includes(nameOf(column)));
  if (kept.length > 0 || columns.length === 0) return kept;
  throw invalid('partitionBy names every column, so the files would have none. Leave one out.');
}

function simpleOutput(
  method: string,
  kind: 'text' | 'json' | 'object',
  path: FilePath,
  options: SaveOptions,
): FileOutput {
  checkOptions(method, options, SAVE_RULES);
  const suffix = SUFFIXES[options.compression ?? 'none'];
  // An object file is compressed inside, and can still be split.
  const extension = { text: suffix, json: `.jsonl${suffix}`, object: '.rdd' }[kind];
  const format = { kind, compression: compressionOf(options) };
  return new FileOutput(method, path, { options, extension, format: () => format });
}

export function textOutput(path: FilePath, options: SaveOptions = {}): FileOutput {
  return simpleOutput('saveAsTextFile', 'text', path, options);
}

export function jsonLinesOutput(path: FilePath, options: SaveOptions = {}): FileOutput {
  return simpleOutput('saveAsJsonLines', 'json', path, options);
}

export function objectOutput(path: FilePath, options: SaveOptions = {}): FileOutput {
  return simpleOutput('saveAsObjectFile', 'object', path, options);
}

/** Object files for `checkpointInput`. */
export function checkpointOutput(path: FilePath): FileOutput {
  const format = () => ({ kind: 'object', checkpoint: true }) as const;
  return new FileOutput('checkpoint', path, { options: {}, extension: '.rdd', isScratch: true, format });
}

export function csvOutput(path: FilePath, options: SaveCsvOptions = {}): FileOutput {
  checkOptions('saveAsCsv', options, CSV_RULES);
  const { columns, header = true, delimiter = ',', escapeFormulas = true, bom = false } = options;
  const settings = {
    kind: 'csv',
    compression: compressionOf(options),
    header,
    delimiter,
    escapeFormulas,
    bom,
  } as const;
  return new FileOutput('saveAsCsv', path, {
    options,
    extension: `.csv${SUFFIXES[options.compression ?? 'none']}`,
    async format(job) {
      if (columns) return { ...settings, columns: inFiles(columns, name => name, options), inferred: false };
      const records = (await job.sample(SAMPLE_ROWS)).filter(isRecord);
      const names = [...new Set(records.flatMap(record => Object.keys(record)))];
      if (records.length > 0 && names.length === 0) throw invalid('The first rows have no fields. Pass { columns }.');
      return {
        ...settings,
        columns: records.length > 0 ? inFiles(names, name => name, options) : undefined,
        inferred: true,
      };
    },
  });
}

export function parquetOutput(path: FilePath, options: SaveParquetOptions = {}): FileOutput {
  checkOptions('saveAsParquet', options, PARQUET_RULES);
  const { schema, compression = 'snappy', rowGroupRows = 100_000 } = options;
  const declared = schema && declaredFields(schema);
  return new FileOutput('saveAsParquet', path, {
    options,
    extension: '.parquet',
    format: async job => ({
      kind: 'parquet',
      fields: inFiles(declared ?? inferredFields(await job.sample(SAMPLE_ROWS)), ([name]) => name, options),
      compression: compression === 'none' ? undefined : compression,
      rowGroupRows,
    }),
  });
}
