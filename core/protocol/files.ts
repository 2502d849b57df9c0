export type Compression = 'gzip' | 'zstd';

/** The share of one file that a partition reads: the records whose first byte lies in `start` up to `end`. */
export interface FilePiece {
  /** Where the executor finds it. */
  url: string;
  /** The path as the user knows it. */
  name: string;
  /** Missing for an uploaded copy, which is named by its content. */
  version?: string;
  sizeBytes: number;
  start: number;
  end: number;
  /** Where an earlier leg stopped. */
  from?: Bookmark;
  /** What the names of its folders say, if the reader wants that. */
  folders?: FolderColumns;
}

/** By column: the text of a folder's name after its `=`, and that text as a value of the column's type. */
export type FolderColumns = ReadonlyMap<string, { text: string | null; value: unknown }>;

export type Operand = string | number | bigint | boolean | Date;

/** What `where` asks of one column: one of some values, or a value within all the bounds. */
export interface Condition {
  column: string;
  oneOf?: (Operand | null)[];
  bounds?: [test: 'gt' | 'gte' | 'lt' | 'lte', operand: Operand][];
}

export interface TableRead {
  where?: Condition[];
  pathColumn?: string;
  hasAllFolders?: boolean;
}

/**
 * What a task tells the driver of its input. A value that was `assumed` for an option must not differ from one that any
 * file has `proven`, and a column should have one `type` in all files.
 */
export type Remark =
  | { kind: 'warning'; code: string; message: string }
  // A claim with a delimiter holds only among the files that have it.
  | { kind: 'assumed' | 'proven' | 'type'; topic: string; value: string; path: string; delimiter?: string };

/** The place of a record: its first byte, and how many lines, or rows of a Parquet file, come before it. */
export interface Bookmark {
  byteOffset: number;
  before: number;
}

export interface TextSettings {
  encoding?: string;
  maxRecordBytes: number;
}

/** What a JSON integer becomes when a number can't hold it exactly. */
export type BigIntegers = 'bigint' | 'string' | 'number';

/** The type of a CSV column. With `?`, an empty field is `null`. */
export type CsvType = `${'string' | 'number' | 'integer' | 'bigint' | 'boolean' | 'date'}${'' | '?'}`;

/**
 * The only fields that the job can touch. A reader may leave out the others, if it still finds every record bad, and
 * makes every remark, that it would have with them.
 */
export interface Pruned {
  used?: readonly string[];
  /** Those of them for which a date's time will do, which is cheaper to make and to compare. */
  compared?: readonly string[];
}

export interface CsvSettings extends TextSettings, Pruned {
  header: boolean | readonly string[];
  delimiter?: string;
  quote: string | false;
  escape?: '\\';
  skipSpaces?: boolean;
  skipLines?: number;
  keepEmptyRows?: boolean;
  schema?: [name: string, type: CsvType][];
  decimal?: '.' | ',';
  dateOrder?: 'dmy' | 'mdy';
  comment?: string;
  /** Only for an input of several files. */
  hints?: CsvHints;
  given?: FolderColumns;
  /** Its columns are read, in the schema or not. */
  where?: Condition[];
}

/** What some of an input's files agree on. */
export interface CsvHints extends Pick<CsvSettings, 'delimiter' | 'decimal' | 'dateOrder'> {
  first?: { name: string; header: string[] };
}

export interface ParquetSettings extends Pruned {
  columns?: readonly string[];
  int64?: 'bigint' | 'number';
  decimals?: 'string' | 'number';
  timestamps?: 'date' | 'nanos';
  /** The input has other files, and each of the columns is known to be in one. */
  isOneOfMany?: boolean;
  given?: FolderColumns;
  where?: Condition[];
}

export type ReadFormat =
  | ({ kind: 'text' } & TextSettings)
  | ({ kind: 'whole-text' } & TextSettings)
  | ({ kind: 'json'; bigIntegers: BigIntegers } & TextSettings & Pruned)
  | ({ kind: 'json-document'; at: readonly string[]; bigIntegers: BigIntegers } & TextSettings)
  | ({ kind: 'csv' } & CsvSettings)
  | ({ kind: 'parquet' } & ParquetSettings)
  | { kind: 'binary'; maxRecordBytes: number }
  /** `classIds` are this run's ids by class name. Without them the file is this run's own, and its ids still hold. */
  | { kind: 'object'; classIds?: [name: string, id: string][] };

/** One partition of an input. */
export interface FileRead extends Pruned {
  format: ReadFormat;
  pieces: FilePiece[];
  /** The same for all partitions of one reader call. */
  inputId: string;
  table?: TableRead;
  /** What may be left out, and whose report it goes in. */
  skip?: { id: string; index: number; use?: number };
  skipsRecords?: boolean;
  skipsFiles?: boolean;
  /** Whether the user asked for this number of partitions, and so should hear if one gets no rows. */
  isAskedFor?: boolean;
}

/** A record that `onError: 'skip'` left out. */
export interface SkippedRecord {
  path: string;
  /** Of the record's first byte, from 0. In a compressed file it counts the bytes after decompression. */
  byteOffset: number;
  /** From 1. Missing when the partition starts in the middle of the file. */
  line?: number;
  reason: string;
  /** The start of the record. */
  text: string;
}

/** What `onError: 'skip'` and `onDamagedFile: 'skip'` left out. */
export interface SkippedRecords {
  /** A damaged file counts as one. */
  count: number;
  /** The first ten. */
  samples: SkippedRecord[];
  /** Every damaged file. Missing if there is none. */
  files?: { path: string; reason: string }[];
}

export const MAX_SKIPPED_SAMPLES = 10;

export interface CsvWriteSettings {
  /** Missing when the rows are arrays, and no names were given. */
  columns?: readonly string[];
  /** Whether the columns were found in the first rows. A field that they lack is then an error, and not left out. */
  inferred: boolean;
  header: boolean;
  delimiter: string;
  escapeFormulas: boolean;
  bom: boolean;
}

export type ParquetPrimitive =
  'string' | 'boolean' | 'int32' | 'int64' | 'float' | 'double' | 'bytes' | 'date' | 'timestamp';

export type ParquetField = [name: string, shape: ParquetShape];

export type ParquetShape =
  | { kind: ParquetPrimitive }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'list'; element: ParquetShape }
  | { kind: 'map'; key: ParquetShape; value: ParquetShape }
  | { kind: 'struct'; fields: ParquetField[] };

export interface ParquetWriteSettings {
  fields: ParquetField[];
  compression?: Compression | 'snappy';
  rowGroupRows: number;
}

export type WriteFormat =
  | { kind: 'text' | 'json'; compression?: Compression }
  | { kind: 'object'; compression?: Compression; checkpoint?: boolean }
  | ({ kind: 'csv'; compression?: Compression } & CsvWriteSettings)
  | ({ kind: 'parquet' } & ParquetWriteSettings);

/** How every partition of an output is written. */
export interface FileWrite {
  format: WriteFormat;
  partitionBy?: readonly string[];
}

/** A partition's file, still in its attempt's own folder. */
export interface WrittenPart {
  /** With `partitionBy`: where it goes in the output, as `year=2026/month=1`. */
  folder?: string;
  isEmpty?: boolean;
  url: string;
  sizeBytes: number;
  /** With `resume`: the SHA-256 of its bytes, in hexadecimal. */
  digest?: string;
}
