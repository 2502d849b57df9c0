import { type ClassTable, RowWriter } from '../../core/codec/index.js';
import type { CalledSink } from '../rows/loop.js';
import type { Rows } from '../rows/rows.js';

export const FRAME_BYTES = 128 << 10;

class FrameSink implements CalledSink {
  constructor(readonly writer: RowWriter) {}

  accept(row: unknown): boolean {
    this.writer.write(row);
    return this.writer.sizeBytes >= FRAME_BYTES;
  }
}

/** Encodes each row as it is computed. */
export async function* framesOf(rows: Rows, classes: ClassTable): AsyncGenerator<Uint8Array> {
  const writer = new RowWriter(classes);
  for await (const _ of rows.pump(new FrameSink(writer))) yield writer.finish();
  if (writer.rowCount > 0) yield writer.finish();
}
