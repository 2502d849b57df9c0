import { appendFileSync, closeSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { decodeRows, RowWriter } from '../../core/codec/index.js';
import { LambdaRddError } from '../../core/errors.js';
import { hashKey } from '../../core/keys/index.js';
import { avalanche } from '../../core/random.js';
import type { ByteRange } from '../../core/store/store.js';
import { isMemoryShort } from './heap.js';
import type { Workspace } from './workspace.js';

let files = 0;

/** Bytes on the container's disk. It holds no descriptor open, since Lambda allows few. */
export class SpillFile {
  sizeBytes = 0;
  #path: string | undefined;

  constructor(private readonly space: Workspace) {}

  append(bytes: Uint8Array): ByteRange {
    this.#path ??= join(this.space.task.scratchDir(), `spill-${files++}`);
    try {
      appendFileSync(this.#path, bytes);
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code !== 'ENOSPC') throw cause;
      throw new LambdaRddError(
        'OUT_OF_MEMORY',
        "A partition outgrew both the executor's memory and its disk. Deploy with a larger /tmp or, unless most of its rows share one key, use more partitions.",
        { cause },
      );
    }
    this.space.task.metrics.spilledBytes += bytes.length;
    this.sizeBytes += bytes.length;
    return { start: this.sizeBytes - bytes.length, end: this.sizeBytes };
  }

  read({ start, end }: ByteRange): Uint8Array {
    const bytes = Buffer.allocUnsafe(end - start);
    const file = openSync(this.#path as string, 'r');
    try {
      if (readSync(file, bytes, 0, bytes.length, start) < bytes.length) throw new Error('A spill file was cut short');
      return bytes;
    } finally {
      closeSync(file);
    }
  }

  delete(): void {
    if (this.#path) rmSync(this.#path, { force: true });
  }
}

/** Rows on disk, which can be read many times. */
export class SpilledRows {
  readonly file: SpillFile;
  /** What a reader holds at once, at most. One large row makes a large frame. */
  largestFrameBytes = 0;
  /** How many rows each frame has. */
  readonly counts: number[] = [];
  readonly #frames: ByteRange[] = [];
  readonly #writer: RowWriter;
  readonly #frameBytes: number;

  constructor(private readonly space: Workspace) {
    this.file = new SpillFile(space);
    this.#writer = new RowWriter(space.classes);
    this.#frameBytes = space.task.thresholds.spillFrameBytes;
  }

  write(row: unknown): void {
    this.#writer.write(row);
    if (this.#writer.sizeBytes >= this.#frameBytes) this.flush();
  }

  writePair(key: unknown, value: unknown): void {
    this.#writer.writePair(key, value);
    if (this.#writer.sizeBytes >= this.#frameBytes) this.flush();
  }

  get frameSizes(): number[] {
    return this.#frames.map(({ start, end }) => end - start);
  }

  flush(): void {
    if (this.#writer.rowCount === 0) return;
    this.largestFrameBytes = Math.max(this.largestFrameBytes, this.#writer.sizeBytes);
    this.counts.push(this.#writer.rowCount);
    this.#frames.push(this.file.append(this.#writer.finish()));
    // Spilling is synchronous, and leaves much garbage.
    isMemoryShort(this.space.task);
  }

  *frames(): Generator<Uint8Array> {
    this.flush();
    for (const frame of this.#frames) {
      isMemoryShort(this.space.task);
      yield this.file.read(frame);
    }
  }

  *batches(): Generator<unknown[]> {
    for (const frame of this.frames()) yield decodeRows(frame, this.space.classes);
  }
}

/** Pairs on disk, split by key so that each bucket can be worked on alone. */
export class SpilledBuckets {
  readonly buckets: SpilledRows[];

  /** Each `depth` splits the keys differently. */
  constructor(
    space: Workspace,
    private readonly depth: number,
  ) {
    this.buckets = Array.from({ length: space.task.thresholds.spillBuckets }, () => new SpilledRows(space));
  }

  write(key: unknown, value: unknown): void {
    this.buckets[avalanche(hashKey(key) + this.depth + 1) & (this.buckets.length - 1)].writePair(key, value);
  }
}
