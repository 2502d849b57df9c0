import { orderBy } from '../../core/best-rows.js';
import { LambdaRddError } from '../../core/errors.js';
import { type Compare, compareKeys } from '../../core/keys/index.js';
import { asPair } from '../../core/values.js';
import { estimateBytes } from '../memory/estimate.js';
import { roomOf } from '../memory/heap.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledRows } from '../memory/spill.js';
import { Rows } from '../rows/rows.js';
import type { Call, Callback, Operators } from './call.js';
import { verdictsOf } from './guessed-order.js';
import { sortedOrder } from './sorted-order.js';

/** The share of the room that the open runs' frames may take. They are several times larger once decoded. */
const OPEN_SHARE = 0.05;

type Pair = [unknown, unknown];

function* sortedBatches(keys: unknown[], values: unknown[], order: Uint32Array, batchRows: number): Generator<Pair[]> {
  for (let from = 0; from < order.length; from += batchRows) {
    const batch: Pair[] = [];
    const end = Math.min(order.length, from + batchRows);
    for (let at = from; at < end; at++) batch.push([keys[order[at]], values[order[at]]]);
    yield batch;
  }
}

function* pairsOf(run: SpilledRows): Generator<Pair> {
  for (const batch of run.batches()) yield* batch as Pair[];
  run.file.delete();
}

/** Merges as a balanced tree. On a tie the earlier run wins, which keeps the sort stable. */
function* merged(runs: SpilledRows[], compare: Compare): Generator<Pair> {
  if (runs.length === 1) return yield* pairsOf(runs[0]);
  const half = runs.length >> 1;
  const later = merged(runs.slice(half), compare);
  let next = later.next();
  for (const pair of merged(runs.slice(0, half), compare)) {
    for (; !next.done && compare(next.value[0], pair[0]) < 0; next = later.next()) yield next.value;
    yield pair;
  }
  for (; !next.done; next = later.next()) yield next.value;
}

async function* sorted({ space, inputs: [rows], state }: Call, ascending: boolean, comparator: Compare | undefined) {
  const share = new MemoryShare(space.memory);
  const { batchRows, maxOpenRuns } = space.task.thresholds;
  const direction = ascending ? 1 : -1;
  const compare: Compare = (a, b) => direction * (comparator ?? compareKeys)(a, b);
  let runs: SpilledRows[] = [];
  let keys: unknown[] = [];
  let values: unknown[] = [];
  const inOrder = () => sortedBatches(keys, values, sortedOrder(keys, ascending, comparator), batchRows);

  function spill(): void {
    const run = new SpilledRows(space);
    for (const batch of inOrder()) for (const pair of batch) run.writePair(pair[0], pair[1]);
    run.flush();
    [keys, values] = [[], []];
    share.release();
    runs.push(run);
    const openBytes = runs.reduce((sum, each) => sum + each.largestFrameBytes, 0);
    if (runs.length < 2 || (runs.length < maxOpenRuns && openBytes < roomOf(space.task) * OPEN_SHARE)) return;
    const longRun = new SpilledRows(space);
    for (const pair of merged(runs, compare)) longRun.writePair(pair[0], pair[1]);
    longRun.flush();
    runs = [longRun];
  }

  state.onCut(() => {
    for (const run of runs) state.hold(0, pairsOf(run));
    for (const [at, key] of keys.entries()) state.hold(0, [[key, values[at]]]);
  });

  for await (const run of rows.ownedPairs().runs()) {
    for (const row of run) {
      const pair = asPair(row);
      keys.push(pair[0]);
      values.push(pair[1]);
      if (share.isDue() && share.exceeds(24 * keys.length + estimateBytes(keys) + estimateBytes(values))) spill();
    }
  }
  if (runs.length === 0) {
    yield* inOrder();
    return share.release();
  }
  spill();
  yield merged(runs, compare);
}

export const sortOperators: Operators<'sort' | 'checkKey'> = {
  /** A stable sort by key, through sorted runs on disk when the partition outgrows memory. */
  sort: (call, { ascending, compares }) =>
    new Rows(sorted(call, ascending, compares ? orderBy(call.values[0]) : undefined), 'own'),

  checkKey({ inputs: [pairs], values: [key], space, state }) {
    const verdict = verdictsOf(space.task, key as Callback);
    let last = state.saved();
    state.onCut(() => last);
    return pairs.step('filter', pair => {
      const isTie = last && Object.is(asPair(last)[0], asPair(pair)[0]);
      if (last && isTie && verdict(last, pair) !== 0) {
        throw new LambdaRddError(
          'INVALID_USE',
          'sortBy() takes a function for a key, but this one acts as a comparator. Pass it as { compare: f }.',
        );
      }
      last = pair;
      return true;
    });
  },
};
