import type { CsvType } from '../../core/protocol/files.js';

/** The options of every reader. */
export interface ReadOptions {
  /** How many partitions to make; fewer if the files can't be cut that finely. By default it follows their size. */
  partitions?: number;
}

/** The options of `textFile` and `wholeTextFiles`. */
export interface TextFileOptions extends ReadOptions {
  /** For files with no byte-order mark, such as `'windows-1252'` or `'shift_jis'`. UTF-8 by default. */
  encoding?: string;
  /** A longer record fails the job. By default 64 MiB for a line, 2 MiB for a CSV record, 256 MiB for a whole file. */
  maxRecordBytes?: number;
  /** With `'skip'`, bad records are left out and counted in the RDD's `skipped`. By default the first fails the job. */
  onError?: 'fail' | 'skip';
}

/** The options of `jsonLines`. */
export interface JsonLinesOptions extends TextFileOptions {
  /** What an integer beyond 2^53 becomes. A `bigint` by default; `'number'` rounds it. */
  bigIntegers?: 'bigint' | 'string' | 'number';
}

/** The columns to read from a CSV file, with their types. */
export type CsvSchema = Readonly<Record<string, CsvType>>;

interface CsvValues {
  string: string;
  number: number;
  integer: number;
  bigint: bigint;
  boolean: boolean;
  date: Date;
}

/** The row that a schema gives. */
export type CsvRow<Schema extends CsvSchema> = {
  -readonly [Name in keyof Schema]: Schema[Name] extends `${infer Type extends keyof CsvValues}?`
    ? CsvValues[Type] | null
    : CsvValues[Schema[Name] & keyof CsvValues];
};

/** The options of `csvFile`. */
export interface CsvOptions extends TextFileOptions {
  /** For a file with no header: the columns' names, or `false` for rows as arrays (or in the schema's order). */
  header?: boolean | readonly string[];
  /** The columns to read, with their types. Names match in any case and spacing. */
  schema?: CsvSchema;
  /** By default a comma, semicolon, tab or bar, whichever fits the file. */
  delimiter?: string;
  /** `"` by default. With `false`, quotes are plain text. */
  quote?: '"' | "'" | false;
  /** For files that write a quote as `\"`, as Spark does by default. */
  escape?: '\\';
  /** How many lines come before the header, a `sep=` line aside. By default a title is recognised. */
  skipLines?: number;
  /** Whether spaces after a delimiter are dropped. By default they are if the header has one after each. */
  skipSpaces?: boolean;
  /** Keeps rows of nothing but delimiters, which are skipped by default. */
  keepEmptyRows?: boolean;
  /** The decimal mark of the schema's numbers. By default the values must show it. */
  decimal?: '.' | ',';
  /** Whether `01/02/2026` has the day or the month first. By default the values must show it. */
  dateOrder?: 'dmy' | 'mdy';
}

/** The options of `parquetFile`. */
export interface ParquetOptions extends ReadOptions {
  /** The columns to read; the others are not even fetched. All by default. */
  columns?: readonly string[];
  /** A `bigint` by default. With `'number'`, a value beyond 2^53 fails the job. */
  int64?: 'bigint' | 'number';
  /** Exact text such as `'12.50'` by default; `'number'` gives the nearest number. */
  decimals?: 'string' | 'number';
  /** A `Date` by default, which holds milliseconds; `'nanos'` gives a `bigint` of nanoseconds since 1970. */
  timestamps?: 'date' | 'nanos';
}

/** The options of `binaryFiles`. */
export interface BinaryFilesOptions extends ReadOptions {
  /** A larger file fails the job. 256 MiB by default. */
  maxRecordBytes?: number;
}

/** Any class, whatever its constructor takes. */
export interface RowClass {
  readonly name: string;
  readonly prototype: object;
}

/** The options of `objectFile`. */
export interface ObjectFileOptions extends ReadOptions {
  /** The classes whose instances the rows hold. For one that was renamed, use an object: `{ OldName: NewClass }`. */
  classes?: readonly RowClass[] | Readonly<Record<string, RowClass>>;
}
