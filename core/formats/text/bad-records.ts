import { LambdaRddError } from '../../errors.js';
import { MAX_SKIPPED_SAMPLES, type SkippedRecord, type SkippedRecords } from '../../protocol/files.js';
import { MIB } from '../../sizes.js';
import { endOf, lineBlocks, splitLines } from './line-blocks.js';
import { placeIn, type TextFile } from './text-file.js';

/** Further into a file, finding a line's number would hold the error up. */
const MAX_RECOUNT_BYTES = 256 * MIB;
const SAMPLE_LENGTH = 200;

export interface BadRecord {
  byteOffset: number;
  /** How many lines of this split come before it. */
  linesBefore: number;
  reason: string;
  text: string;
}

/** Decides what becomes of the bad records of one split. */
export class BadRecords {
  readonly #file: TextFile;
  readonly #skipped: SkippedRecords | undefined;

  /** Without `skipped`, the first bad record is an error. */
  constructor(file: TextFile, skipped: SkippedRecords | undefined) {
    this.#file = file;
    this.#skipped = skipped;
  }

  /** Whether the record may be left out. If not, the caller throws `error()`. */
  skip(describe: () => BadRecord): boolean {
    if (!this.#skipped) return false;
    this.#skipped.count++;
    if (this.#skipped.samples.length >= MAX_SKIPPED_SAMPLES) return true;
    const record = describe();
    const place = placeIn(this.#file, record) as SkippedRecord;
    this.#skipped.samples.push({ ...place, reason: record.reason, text: excerpt(record.text) });
    return true;
  }

  error(record: BadRecord): Promise<LambdaRddError> {
    return this.fatal(record, "To count bad records and leave them out, pass { onError: 'skip' }.");
  }

  tooLong(record: Omit<BadRecord, 'reason'>, hint = ''): Promise<LambdaRddError> {
    const reason = `it is longer than ${this.#file.maxRecordBytes} bytes${hint}`;
    return this.fatal({ ...record, reason }, 'If it is meant to be that long, raise { maxRecordBytes }.');
  }

  /** For a fault that hides where the next record starts, so that skipping can't get past it. */
  async fatal(record: BadRecord, remedy: string): Promise<LambdaRddError> {
    const line = placeIn(this.#file, record).line ?? (await lineAt(this.#file, record.byteOffset));
    const position = line === undefined ? `byte ${record.byteOffset}` : `line ${line} (byte ${record.byteOffset})`;
    const shown = JSON.stringify(excerpt(record.text));
    const message = `Bad record in ${this.#file.name} at ${position}: ${record.reason}.\n  ${shown}\n  ${remedy}`;
    return new LambdaRddError('BAD_RECORD', message);
  }
}

/** The number of the line that starts at an offset, unless counting would take too long. */
export async function lineAt(file: TextFile, byteOffset: number): Promise<number | undefined> {
  if (byteOffset > MAX_RECOUNT_BYTES) return undefined;
  let line = 1;
  for await (const block of lineBlocks(file, { start: 0, end: byteOffset })) {
    if (block.fault === 'too-long') return undefined;
    line += splitLines(block.text).length;
    if (endOf(block) >= byteOffset) break;
  }
  return line;
}

function excerpt(text: string): string {
  const start = text.length > SAMPLE_LENGTH ? `${text.slice(0, SAMPLE_LENGTH)}…` : text;
  // A copy, or the sample would keep its whole block in memory.
  return Buffer.from(start.replace(/\r?\n$|\r$/, '')).toString();
}
