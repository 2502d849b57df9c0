import type { ClassTable } from '../../core/codec/index.js';
import { encodeFile, readSplit } from '../../core/formats/index.js';
import type { FileRead, FileWrite, SkippedRecords, WrittenPart } from '../../core/protocol/files.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { transfersFor } from '../memory/heap.js';
import { openPieces } from './open-pieces.js';

/** The rows of one partition, in batches. The caller may stop early. */
export async function* readFiles(read: FileRead, classes: ClassTable): AsyncGenerator<unknown[]> {
  const task = currentTask() as TaskScope;
  let skipped: SkippedRecords | undefined;
  if (read.skip) {
    const { accumulatorId, partition } = read.skip;
    const byPartition = (task.accumulated.get(accumulatorId) as Map<number, SkippedRecords> | undefined) ?? new Map();
    skipped = { count: 0, samples: [] };
    task.accumulated.set(accumulatorId, byPartition.set(partition, skipped));
  }
  for await (const [file, piece] of openPieces(read.pieces, task)) {
    yield* await readSplit(file, piece, read.format, { classes, skipped });
  }
}

/** Writes the partition into this attempt's own folder. The driver moves the accepted attempt's file into place. */
export async function writePart(
  write: FileWrite,
  rows: AsyncIterable<Iterable<unknown>>,
  classes: ClassTable,
): Promise<WrittenPart> {
  const task = currentTask() as TaskScope;
  const { store, outputUrl, partitionId } = task;
  const url = `${outputUrl}/part-${partitionId}`;
  const writer = store.create(url, transfersFor(task).write);
  let sizeBytes = 0;
  try {
    for await (const chunk of await encodeFile(rows, write.format, classes)) {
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
