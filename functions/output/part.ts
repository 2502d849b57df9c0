import { BlockReader } from '../../core/blocks.js';
import type { FileSpan } from '../../core/formats/file-span.js';
import { encodeFile } from '../../core/formats/index.js';
import type { FileWrite, WrittenPart } from '../../core/protocol/files.js';
import type { Written } from '../../core/protocol/work.js';
import { Cut } from '../legs/leg.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';
import { newObject } from './new-object.js';

/**
 * Writes the partition into this attempt's own folder. The driver moves the accepted attempt's file into place. If there
 * are several legs, each writes a span of the file, and one more, with its whole time for that, joins them.
 */
export async function writePart(
  space: Workspace,
  rows: Rows,
  write: FileWrite,
  written: Written,
): Promise<WrittenPart[]> {
  const ended = (part: WrittenPart) => [{ ...part, isEmpty: !written.hasRows }];
  if (written.isComplete)
    return ended(await storeFile(space, new BlockReader(space.task.store, written.blocks).chunks()));
  const span: FileSpan = { isFirst: written.isComplete === undefined, isCut: false, state: written.state };
  async function* untilCut() {
    try {
      for await (const run of rows.runs()) yield written.hasRows ? run : noting(run, written);
    } catch (error) {
      if (!(error instanceof Cut)) throw error;
      span.isCut = true;
    }
  }
  const part = await storeFile(space, await encodeFile(untilCut(), write.format, space.classes, span));
  if (span.isFirst && !span.isCut) return ended(part);
  written.blocks.push({ url: part.url, start: 0, end: part.sizeBytes });
  written.isComplete = !span.isCut;
  written.state = span.isCut ? span.state : undefined;
  throw new Cut();
}

function* noting(run: Iterable<unknown>, written: Written): Generator<unknown> {
  for (const row of run) {
    written.hasRows = true;
    yield row;
  }
}

export async function storeFile(
  { task }: Workspace,
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  suffix = '',
): Promise<WrittenPart> {
  const url = `${task.outputUrl}/part-${task.partitionId}${suffix}`;
  const writer = newObject(task, url, { needsDigest: true });
  let sizeBytes = 0;
  try {
    for await (const chunk of chunks) {
      sizeBytes += chunk.length;
      await writer.write(chunk);
    }
    await writer.close();
  } catch (error) {
    await writer.abort();
    throw error;
  }
  return { url, sizeBytes, ...(writer.digest && { digest: writer.digest }) };
}
