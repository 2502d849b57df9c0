import { decodeRows, RowWriter } from '../../core/codec/index.js';
import type { Written } from '../../core/protocol/work.js';
import { Cut } from '../legs/leg.js';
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

/** A writer that has the rows of a frame which an earlier leg left unfinished. */
export function reopened(frame: Uint8Array | undefined, { classes }: Workspace): RowWriter {
  const writer = new RowWriter(classes);
  for (const row of frame ? decodeRows(frame, classes) : []) writer.write(row);
  return writer;
}

/** Encodes each row as it is computed. A cut ends the frames, and is noted in `end`, for after they are stored. */
export async function* framesOf(rows: Rows, space: Workspace, written: Written, end: { cut?: Cut }) {
  const writer = reopened(written.open, space);
  try {
    for await (const _ of rows.pump(new FrameSink(writer, space.task.thresholds.blockFrameBytes)))
      yield writer.finish();
  } catch (error) {
    if (!(error instanceof Cut)) throw error;
    end.cut = error;
  }
  const last = writer.rowCount > 0 ? writer.finish() : undefined;
  if (end.cut) written.open = last;
  else if (last) yield last;
}
