import { copyOf } from '../../core/codec/copy.js';
import { LambdaRddError } from '../../core/errors.js';
import { settling } from '../container/stuck.js';
import { Cut } from '../legs/leg.js';
import { estimateBytes } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { placed } from '../rows/places.js';
import { Rows } from '../rows/rows.js';
import { asIterable } from '../rows/step.js';
import type { Call, Callback, Operators } from './call.js';
import { PartitionReader } from './partition-reader.js';
import { piped } from './pipe.js';

/** The runs for a reader that may stop before their end, or never start. */
export function watched(space: Workspace, rows: Rows): AsyncGenerator<Iterable<unknown>> {
  space.unreadInputs++;
  return (async function* () {
    yield* rows.runs();
    space.unreadInputs--;
  })();
}

/** No row of the input is to blame for what happens to a callback's own. */
const unplaced = (rows: unknown) => placed([rows], { placeOf: () => undefined });

async function* called({ inputs, values, index, space }: Call, withIndex: boolean, discard: boolean) {
  const readers = inputs.map(rows => new PartitionReader(watched(space, rows), rows.isOwn));
  const callback = values[0] as Callback;
  try {
    const result = await settling(withIndex ? callback(index, ...readers) : callback(...readers));
    // The body of a generator runs only when it is read, also in foreachPartition.
    if (!discard) yield unplaced(asIterable(result, 'mapPartitions'));
    else if (typeof (result as Iterator<unknown> | undefined)?.next === 'function') yield unplaced(result);
  } finally {
    for (const reader of readers) await PartitionReader.close(reader);
  }
}

/** Holds neither side ahead of the other, since either may change the row that it gave last. */
async function* zipped({ inputs: [left, right], index, state }: Call) {
  const unequal = () =>
    new LambdaRddError(
      'INVALID_USE',
      `zip needs the same number of rows on both sides of each partition, but partition ${index} differs. ` +
        'To pair rows by position, use zipWithIndex() on both and join on the index.',
    );
  const [leftRuns, rightRuns] = [left.runs(), right.runs()];
  let rows: Iterator<unknown> = [].values();
  let others: Iterator<unknown> = [].values();
  /** The row for which the right side has nothing at hand. */
  let lone: { row: unknown } | undefined;

  async function nextOther(): Promise<IteratorResult<unknown>> {
    for (let other = others.next(); ; other = others.next()) {
      const run = other.done && (await rightRuns.next());
      if (!run || run.done) return other;
      others = run.value[Symbol.iterator]();
    }
  }

  function* atHand() {
    for (let next = rows.next(); !next.done; next = rows.next()) {
      const other = others.next();
      if (other.done) {
        lone = { row: next.value };
        return;
      }
      yield [next.value, other.value];
    }
  }

  /** One side has been cut, so what the other has read waits for the next leg. */
  async function putBack(side: number, read: Iterator<unknown>, runs: AsyncIterable<Iterable<unknown>>): Promise<void> {
    const { isOwn } = [left, right][side];
    state.hold(side, { [Symbol.iterator]: () => read }, isOwn);
    try {
      for await (const run of runs) state.hold(side, run, isOwn);
    } catch (error) {
      if (!(error instanceof Cut)) throw error;
    }
  }

  try {
    for (let run = await leftRuns.next(); !run.done; run = await leftRuns.next()) {
      rows = run.value[Symbol.iterator]();
      for (yield atHand(); lone; yield atHand()) {
        const other = await nextOther();
        if (other.done) throw unequal();
        yield [[lone.row, other.value]];
        lone = undefined;
      }
    }
    if (!(await nextOther()).done) throw unequal();
  } catch (error) {
    if (!(error instanceof Cut)) throw error;
    if (lone) state.hold(0, [lone.row], left.isOwn);
    await (lone ? putBack(0, rows, leftRuns) : putBack(1, others, rightRuns));
    throw error;
  } finally {
    await Promise.all([leftRuns.return(undefined), rightRuns.return(undefined)]);
  }
}

/** The right side is computed once, and kept on disk if large. Each pair has its own copy of both rows. */
async function* crossed({ inputs: [left, right], space, state }: Call) {
  const share = new MemoryShare(space.memory);
  const overflow = new SpilledRows(space);
  const kept: unknown[] = [];
  let full = false;
  state.onCut(() => {
    state.hold(1, kept);
    for (const others of overflow.batches()) state.hold(1, others);
  });
  for await (const run of right.step('map', row => (right.isOwn ? row : copyOf(row))).runs()) {
    for (const row of run) {
      if (full) overflow.write(row);
      else full = kept.push(row) > 0 && share.isDue() && share.exceeds(estimateBytes(kept));
    }
  }
  function* pairs(rows: Iterable<unknown>) {
    for (const row of rows) {
      for (const other of kept) yield [copyOf(row), copyOf(other)];
      for (const others of overflow.batches()) for (const other of others) yield [copyOf(row), other];
    }
  }
  for await (const run of state.cuttable(left).runs()) yield pairs(run);
  share.release();
  overflow.file.delete();
}

async function* concatenated(inputs: Rows[]) {
  for (const rows of inputs) yield* rows.runs();
}

const ownershipOf = (inputs: Rows[]) => (inputs.every(rows => rows.isOwn) ? 'own' : 'lent');

/** The operators that see whole partitions. */
export const partitionOperators: Operators<'partitions' | 'concat' | 'glom' | 'zip' | 'cartesian' | 'pipe'> = {
  partitions: (call, { withIndex, discard }) =>
    new Rows(called(call, withIndex, discard), 'lent').step('flatMap', rows => rows),
  concat: ({ inputs }) => (inputs.length === 1 ? inputs[0] : new Rows(concatenated(inputs), ownershipOf(inputs))),
  glom({ inputs: [rows], state }) {
    const all: unknown[] = [];
    state.onCut(() => state.hold(0, all, rows.isOwn));
    return Rows.lazy(async () => [await rows.toArray(all)], rows.ownership);
  },
  zip: call => new Rows(zipped(call), ownershipOf(call.inputs)),
  cartesian: call => new Rows(crossed(call), 'own'),
  pipe: ({ inputs: [rows], space }, { command, env }) =>
    new Rows(piped(watched(space, rows), command, env, space.task.signal), 'own'),
};
