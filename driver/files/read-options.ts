import type { CsvType } from '../../core/protocol/files.js';

/** The options of every reader. */
export interface ReadOptions {
  /** How many partitions to make; fewer if the files can't be cut that finely. By default it follows their size. */
  partitions?: number;
}

/** The options of every reader that looks into its files. */
export interface DamageOptions extends ReadOptions {
  /** With `'skip'`, a damaged file is left out whole, and listed in the RDD's `skipped`. By default it fails the job. */
  onDamagedFile?: 'fail' | 'skip';
}

/** A value to compare a column with. */
export type WhereValue = string | number | bigint | boolean | Date;

/** By column: the value that it must have, a list of values, or bounds. A row must meet all of them. */
export type Where = Readonly<
  Record<
    string,
    | WhereValue
    | null
    | readonly (WhereValue | null)[]
    | { gt?: WhereValue; gte?: WhereValue; lt?: WhereValue; lte?: WhereValue }
  >
>;

/** The options of readers whose rows have columns. */
export interface TableOptions {
  /** Keeps the rows that match. Folders and row groups that can't hold one are not read. */
  where?: Where;
  /** Adds a column for each folder such as `year=2026`. By default only those that other options name are added. */
  partitionColumns?: boolean;
  /** Adds a column of this name, with the path of the row's file. */
  pathColumn?: string;
}

/** A row of `listFiles`. */
export interface ListedFile {
  path: string;
  sizeBytes: number;
  modified: Date;
}

/** The options of `textFile` and `wholeTextFiles`. */
export interface TextFileOptions extends DamageOptions {
  /** For files with no byte-order mark, such as `'windows-1252'` or `'shift_jis'`. By default UTF-8, or plain windows-1252. */
  encoding?: string;
  /** A longer record fails the job. By default 64 MiB for a line, 2 MiB for a CSV record, 256 MiB for a whole file. */
  maxRecordBytes?: number;
  /** With `'skip'`, bad records are left out and counted in the RDD's `skipped`. By default the first fails the job. */
  onError?: 'fail' | 'skip';
}

/** The options of `jsonLines`. */
export interface JsonLinesOptions extends TextFileOptions, TableOptions {
  /** What an integer beyond 2^53 becomes. A `bigint` by default; `'number'` rounds it. */
  bigIntegers?: 'bigint' | 'string' | 'number';
}

/** The options of `jsonFile`. */
export interface JsonFileOptions extends JsonLinesOptions {
  /** The keys that lead to the array: `'Records'`, `'data.items'` or `['a.b', 'c']`. By default it is the document itself. */
  at?: string | readonly string[];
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
export interface CsvOptions extends TextFileOptions, TableOptions {
  /** For a file with no header: the columns' names, or `false` for rows as arrays (or in the schema's order). */
  header?: boolean | readonly string[];
  /** The columns to read, with their types. Names match in any case and spacing. */
  schema?: CsvSchema;
  /** By default a comma, semicolon, tab or bar, whichever fits the file. */
  delimiter?: string;
  /** `"` by default. With `false`, quotes are plain text. */
  quote?: '"' | "'" | false;
  /** For files that write a quote as `\"`, as Spark does by default, or a delimiter as `\|`, as Redshift can. */
  escape?: '\\';
  /** Lines that start with this, such as `'#'`, are skipped. */
  comment?: string;
  /** How many lines come before the header, a `sep=` line aside. By default a title is recognised. */
  skipLines?: number;
  /** Whether spaces after a delimiter are dropped. By default they are if the header has one after each. */
  skipSpaces?: boolean;
  /** Keeps rows of nothing but delimiters, and the empty lines of a file with one column, which are skipped by default. */
  keepEmptyRows?: boolean;
  /** The decimal mark of the schema's numbers. By default the values must show it. */
  decimal?: '.' | ',';
  /** Whether `01/02/2026` has the day or the month first. By default the values must show it. */
  dateOrder?: 'dmy' | 'mdy';
}

/** The options of `parquetFile`. */
export interface ParquetOptions extends DamageOptions, TableOptions {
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
export interface ObjectFileOptions extends DamageOptions {
  /** The classes whose instances the rows hold. For one that was renamed, use an object: `{ OldName: NewClass }`. */
  classes?: readonly RowClass[] | Readonly<Record<string, RowClass>>;
}
