import { RowWriter } from '../../core/codec/index.js';
import type { Workspace } from '../memory/workspace.js';
import type { CalledSink } from '../rows/loop.js';
import type { Rows } from '../rows/rows.js';

class FrameSink implements CalledSink {
  constructor(
    readonly writer: RowWriter,
    readonly frameBytes: number,
  ) {}

  accept(row: unknown): boolean {
    this.writer.write(row);
    return this.writer.sizeBytes >= this.frameBytes;
  }
}

/** Encodes each row as it is computed. */
export async function* framesOf(rows: Rows, { classes, task }: Workspace): AsyncGenerator<Uint8Array> {
  const writer = new RowWriter(classes);
  for await (const _ of rows.pump(new FrameSink(writer, task.thresholds.blockFrameBytes))) yield writer.finish();
  if (writer.rowCount > 0) yield writer.finish();
}
