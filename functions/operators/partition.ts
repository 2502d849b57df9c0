import { LambdaRddError } from '../../core/errors.js';
import { estimateBytes } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { Rows } from '../rows/rows.js';
import { asIterable } from '../rows/step.js';
import type { Call, Callback, Operators } from './call.js';
import { PartitionReader } from './partition-reader.js';
import { piped } from './pipe.js';

/** The batches for a reader that may stop before their end, or never start. */
function watched(space: Workspace, rows: Rows): AsyncGenerator<unknown[]> {
  space.unreadInputs++;
  return (async function* () {
    yield* rows.batches();
    space.unreadInputs--;
  })();
}

async function* called({ inputs, values, index, space }: Call, withIndex: boolean, discard: boolean) {
  const readers = inputs.map(rows => new PartitionReader(watched(space, rows)));
  const callback = values[0] as Callback;
  try {
    const result = await (withIndex ? callback(index, ...readers) : callback(...readers));
    // The body of a generator runs only when it is read, also in foreachPartition.
    if (!discard) yield [asIterable(result, 'mapPartitions')];
    else if (typeof (result as Iterator<unknown> | undefined)?.next === 'function') yield [result];
  } finally {
    for (const reader of readers) await PartitionReader.close(reader);
  }
}

async function* zipped({ inputs, index }: Call) {
  const [left, right] = inputs.map(rows => rows.batches());
  const unequal = () =>
    new LambdaRddError(
      'INVALID_USE',
      `zip needs the same number of rows on both sides of each partition, but partition ${index} differs. ` +
        'To pair rows by position, use zipWithIndex() on both and join on the index.',
    );
  let others: unknown[] = [];
  let at = 0;
  try {
    for await (const batch of left) {
      const pairs: unknown[] = [];
      for (const row of batch) {
        if (at === others.length) {
          const next = await right.next();
          if (next.done) throw unequal();
          [others, at] = [next.value, 0];
        }
        pairs.push([row, others[at++]]);
      }
      yield pairs;
    }
    if (at < others.length || !(await right.next()).done) throw unequal();
  } finally {
    await right.return(undefined);
  }
}

/** Yields, for each left row, iterables of its pairs. The right side is computed once, and kept on disk if large. */
async function* crossed({ inputs: [left, right], space }: Call) {
  const share = new MemoryShare(space.memory);
  const overflow = new SpilledRows(space);
  const kept: unknown[] = [];
  let full = false;
  for await (const batch of right.batches()) {
    for (const row of batch) full ? overflow.write(row) : kept.push(row);
    full ||= share.exceeds(estimateBytes(kept));
  }
  function* pairs(rows: unknown[], others: unknown[]) {
    for (const row of rows) for (const other of others) yield [row, other];
  }
  for await (const batch of left.batches()) {
    yield [pairs(batch, kept)];
    for (const others of overflow.batches()) yield [pairs(batch, others)];
  }
  share.release();
  overflow.file.delete();
}

async function* concatenated(inputs: Rows[]) {
  for (const rows of inputs) yield* rows.batches();
}

const flattened = (iterables: AsyncIterable<unknown[]>) => new Rows(iterables).step('flatMap', rows => rows);

/** The operators that see whole partitions. */
export const partitionOperators: Operators<'partitions' | 'concat' | 'glom' | 'zip' | 'cartesian' | 'pipe'> = {
  partitions: (call, { withIndex, discard }) => flattened(called(call, withIndex, discard)),
  concat: ({ inputs }) => (inputs.length === 1 ? inputs[0] : new Rows(concatenated(inputs))),
  glom: ({ inputs: [rows] }) => Rows.lazy(async () => [await rows.toArray()]),
  zip: call => new Rows(zipped(call)),
  cartesian: call => flattened(crossed(call)),
  pipe: ({ inputs: [rows], space }, { command, env }) =>
    new Rows(piped(watched(space, rows), command, env, space.task.signal)),
};
