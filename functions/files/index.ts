import type { ClassTable } from '../../core/codec/index.js';
import { compress } from '../../core/formats/compression.js';
import { readLines } from '../../core/formats/text/read-lines.js';
import { rowText } from '../../core/formats/text/row-text.js';
import { withTextFile } from '../../core/formats/text/text-file.js';
import { writeLines } from '../../core/formats/text/write-lines.js';
import type { FileRead, FileWrite, WrittenPart } from '../../core/protocol/files.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { openPieces } from './open-pieces.js';

/** The rows of one partition, in batches. The caller may stop early. */
export async function* readFiles(read: FileRead, _classes: ClassTable): AsyncGenerator<unknown[]> {
  const task = currentTask() as TaskScope;
  for await (const [file, piece] of openPieces(read.pieces, task)) {
    yield* withTextFile(file, piece, read.format, text => readLines(text, undefined));
  }
}

/** Writes the partition into this attempt's own folder. The driver moves the accepted attempt's file into place. */
export async function writePart(
  write: FileWrite,
  rows: AsyncIterable<unknown[]>,
  _classes: ClassTable,
): Promise<WrittenPart> {
  const { store, outputUrl, partitionId } = currentTask() as TaskScope;
  const url = `${outputUrl}/part-${partitionId}`;
  const writer = store.create(url);
  let sizeBytes = 0;
  try {
    for await (const chunk of compress(writeLines(rows, rowText), write.format.compression)) {
      sizeBytes += chunk.length;
      await writer.write(chunk);
    }
    await writer.close();
  } catch (error) {
    await writer.abort();
    throw error;
  }
  return { url, sizeBytes };
}
