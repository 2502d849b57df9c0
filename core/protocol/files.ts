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
}

export interface TextSettings {
  encoding?: string;
  maxRecordBytes: number;
}

export type ReadFormat = { kind: 'text' } & TextSettings;

/** One partition of an input. */
export interface FileRead {
  format: ReadFormat;
  pieces: FilePiece[];
  /** With `onError: 'skip'`, the id of the accumulator that takes the `SkippedRecords`. */
  skipId?: string;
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

/** What `onError: 'skip'` left out. */
export interface SkippedRecords {
  count: number;
  /** The first ten. */
  samples: SkippedRecord[];
}

export const MAX_SKIPPED_SAMPLES = 10;

export type WriteFormat = { kind: 'text'; compression?: Compression };

/** How every partition of an output is written. */
export interface FileWrite {
  format: WriteFormat;
}

/** A partition's file, still in its attempt's own folder. */
export interface WrittenPart {
  url: string;
  sizeBytes: number;
}
