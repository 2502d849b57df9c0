import { LambdaRddError } from '../errors.js';
import type { Bookmark, Remark } from '../protocol/files.js';
import type { RowPlace } from '../row-place.js';
import { KIB, MIB } from '../sizes.js';
import type { ByteRange } from '../store/store.js';

/** One version of a file, wherever it lies. */
export interface InputFile {
  /** The path as the user knows it. */
  name: string;
  sizeBytes: number;
  get(range: ByteRange): Promise<Uint8Array>;
  stream(range: ByteRange): AsyncIterable<Uint8Array>;
  /** Hears that the split has no rows, since the file can't be cut there. */
  uncut?(): void;
  remark?(remark: Remark): void;
}

/** The part of a file to read, and where in it an earlier leg stopped. */
export type Split = ByteRange & { from?: Bookmark };

/** Some rows of a file. */
export interface FileBatch {
  rows: unknown[];
  /** Valid only until the next batch is asked for. */
  placeOf(index: number): RowPlace;
  /** Where the rows after these start. Missing if there are none. */
  next?: Bookmark;
  /** The columns whose strings are numbers. */
  decimals?: string[];
}

const OVERRUN_BYTES = 16 * KIB;
const MAX_STEP_BYTES = 16 * MIB;

/** From `start` to the end of the file. What lies past `likelyEnd` is asked for in steps, as it is seldom needed. */
export async function* readOn(file: InputFile, start: number, likelyEnd: number): AsyncGenerator<Uint8Array> {
  let from = start;
  let end = Math.max(start, likelyEnd) + OVERRUN_BYTES;
  for (let step = 8 * OVERRUN_BYTES; from < file.sizeBytes; step = Math.min(4 * step, MAX_STEP_BYTES)) {
    yield* file.stream({ start: from, end: Math.min(end, file.sizeBytes) });
    from = end;
    end += step;
  }
}

/** The first bytes of a stream, and the whole stream again. Whoever takes it must read it or call `close`. */
export async function peek(chunks: AsyncIterable<Uint8Array>, sizeBytes: number) {
  const iterator = chunks[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  let seenBytes = 0;
  while (seenBytes < sizeBytes) {
    const next = await iterator.next();
    if (next.done) break;
    seen.push(next.value);
    seenBytes += next.value.length;
  }
  const close = async () => void (await iterator.return?.());
  async function* replay(): AsyncGenerator<Uint8Array> {
    try {
      yield* seen.splice(0);
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
    } finally {
      await close();
    }
  }
  return { head: Buffer.concat(seen, Math.min(seenBytes, sizeBytes)), chunks: replay(), close };
}

/** The file as a whole can't be read, so no record of it can be skipped. */
export function unreadable(name: string, why: string, cause?: unknown): LambdaRddError {
  return new LambdaRddError('BAD_RECORD', `Can't read ${name}: ${why}`, cause === undefined ? undefined : { cause });
}

/** No option would make the file readable, so `onDamagedFile` may leave it out. */
export class DamagedFileError extends LambdaRddError {
  constructor(
    path: string,
    readonly why: string,
    cause?: unknown,
  ) {
    const remedy = "To leave such files out, pass { onDamagedFile: 'skip' }.";
    super('BAD_RECORD', `Can't read ${path}: ${why} ${remedy}`, cause === undefined ? undefined : { cause });
  }
}

export const damaged = (name: string, why: string, cause?: unknown) => new DamagedFileError(name, why, cause);
