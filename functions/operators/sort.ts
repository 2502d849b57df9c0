import { compareKeys } from '../../core/keys/index.js';
import { asPair } from '../../core/values.js';
import { estimateBytes } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { Rows } from '../rows/rows.js';
import type { Operators } from './call.js';
import { sortedOrder } from './sorted-order.js';

type Pair = [unknown, unknown];

function* sortedBatches(keys: unknown[], values: unknown[], ascending: boolean, batchRows: number): Generator<Pair[]> {
  const order = sortedOrder(keys, ascending);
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
function* merged(runs: SpilledRows[], direction: number): Generator<Pair> {
  if (runs.length === 1) return yield* pairsOf(runs[0]);
  const half = runs.length >> 1;
  const later = merged(runs.slice(half), direction);
  let next = later.next();
  for (const pair of merged(runs.slice(0, half), direction)) {
    for (; !next.done && direction * compareKeys(next.value[0], pair[0]) < 0; next = later.next()) yield next.value;
    yield pair;
  }
  for (; !next.done; next = later.next()) yield next.value;
}

async function* sorted(space: Workspace, rows: Rows, ascending: boolean): AsyncGenerator<unknown[]> {
  const share = new MemoryShare(space.memory);
  const { batchRows, maxOpenRuns } = space.task.thresholds;
  const direction = ascending ? 1 : -1;
  let runs: SpilledRows[] = [];
  let keys: unknown[] = [];
  let values: unknown[] = [];

  function spill(): void {
    const run = new SpilledRows(space);
    for (const batch of sortedBatches(keys, values, ascending, batchRows))
      for (const pair of batch) run.writePair(pair[0], pair[1]);
    run.flush();
    [keys, values] = [[], []];
    share.release();
    if (runs.push(run) < maxOpenRuns) return;
    const longRun = new SpilledRows(space);
    for (const pair of merged(runs, direction)) longRun.writePair(pair[0], pair[1]);
    runs = [longRun];
  }

  for await (const batch of rows.batches()) {
    for (const row of batch) {
      const pair = asPair(row);
      keys.push(pair[0]);
      values.push(pair[1]);
      if (share.isDue() && share.exceeds(24 * keys.length + estimateBytes(keys) + estimateBytes(values))) spill();
    }
  }
  if (runs.length === 0) {
    yield* sortedBatches(keys, values, ascending, batchRows);
    return share.release();
  }
  spill();
  yield* new Rows([[merged(runs, direction)]]).step('flatMap', pairs => pairs).batches();
}

/** A stable sort by key, through sorted runs on disk when the partition outgrows memory. */
export const sortOperators: Operators<'sort'> = {
  sort: ({ inputs: [rows], space }, { ascending }) => new Rows(sorted(space, rows, ascending)),
};
