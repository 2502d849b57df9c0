import { KeyIndex } from '../../core/keys/index.js';
import type { CombinerKind } from '../../core/protocol/operator.js';
import { copierOf, synchronous } from '../../core/values.js';
import { estimateBytes, KEY_SLOT_BYTES } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledBuckets } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import type { CalledSink } from '../rows/loop.js';
import { Rows } from '../rows/rows.js';
import type { Callback, Operators } from './call.js';

/** Past this many splits, what remains is a few huge keys that no split would part. */
const MAX_DEPTH = 3;

interface Combiner {
  create(value: unknown): unknown;
  add(combined: unknown, value: unknown): unknown;
  merge(combined: unknown, other: unknown): unknown;
}

const same = (value: unknown) => value;

function appendAll(group: unknown[], values: unknown[]): unknown[] {
  for (const value of values) group.push(value);
  return group;
}

function append(group: unknown[], value: unknown): unknown[] {
  group.push(value);
  return group;
}

function combinerOf(kind: CombinerKind, values: unknown[]): Combiner {
  const [first, add, merge] = values as Callback[];
  switch (kind) {
    case 'reduce':
      return { create: same, add: first, merge: first };
    case 'aggregate': {
      const zero = copierOf(values[0]);
      return { create: value => add(zero(), value), add, merge };
    }
    case 'combine':
      return { create: first, add, merge };
    case 'first':
      return { create: same, add: same, merge: same };
    case 'count':
      return { create: () => 1, add: (count: number) => count + 1, merge: (a: number, b: number) => a + b };
    case 'group':
      return { create: value => [value], add: append, merge: appendAll };
  }
}

/** Groups values that come as `[side, value]` into one array for each side. */
function cogrouper(sides: number): Combiner {
  function add(groups: unknown[][], [side, value]: [number, unknown]): unknown[][] {
    groups[side].push(value);
    return groups;
  }
  const noGroups = () => Array.from({ length: sides }, (): unknown[] => []);
  return {
    create: (value: [number, unknown]) => add(noGroups(), value),
    add,
    merge: (groups: unknown[][], others: unknown[][]) => groups.map((group, side) => appendAll(group, others[side])),
  };
}

const merging = ({ merge }: Combiner): Combiner => ({ create: same, add: merge, merge });

/** The combined value of each key so far. It pauses the loop when it holds too much. */
class CombineTable implements CalledSink {
  readonly takesPairs = true;
  index = new KeyIndex();
  combined: unknown[] = [];
  readonly share: MemoryShare;
  readonly batchRows: number;
  readonly create: Combiner['create'];
  readonly add: Combiner['add'];

  constructor(space: Workspace, combiner: Combiner) {
    this.share = new MemoryShare(space.memory);
    this.batchRows = space.task.thresholds.batchRows;
    this.create = combiner.create;
    this.add = combiner.add;
  }

  accept(key: unknown, value: unknown): boolean {
    const { combined, create, add } = this;
    const at = this.index.add(key);
    if (at === combined.length) combined.push(synchronous(create(value), 'A combining function'));
    else combined[at] = synchronous(add(combined[at], value), 'A combining function');
    return this.share.isDue() && this.isFull(at);
  }

  /** A sample would miss one huge group, but the key that was just touched is likely to be it. */
  isFull(touched: number): boolean {
    const { index, combined } = this;
    const sampled = estimateBytes(combined);
    return this.share.exceeds(
      KEY_SLOT_BYTES * combined.length + estimateBytes(index.keys) + sampled + estimateBytes(combined[touched]),
    );
  }

  *empty(): Generator<[unknown, unknown][]> {
    const { index, combined, batchRows } = this;
    this.index = new KeyIndex();
    this.combined = [];
    for (let from = 0; from < combined.length; from += batchRows) {
      yield combined.slice(from, from + batchRows).map((value, at) => [index.keys[from + at], value]);
    }
    this.share.release();
  }
}

/** Before a shuffle a key may come out more than once, so a full table is simply passed on. */
async function* combinePartly(space: Workspace, rows: Rows, combiner: Combiner): AsyncGenerator<unknown[]> {
  const table = new CombineTable(space, combiner);
  for await (const _ of rows.pump(table)) yield* table.empty();
  yield* table.empty();
}

async function* combineWholly(space: Workspace, rows: Rows, combiner: Combiner, depth = 0): AsyncGenerator<unknown[]> {
  const table = new CombineTable(space, combiner);
  let spilled: SpilledBuckets | undefined;
  function spill(): void {
    spilled ??= new SpilledBuckets(space, depth);
    for (const batch of table.empty()) for (const [key, value] of batch) spilled.write(key, value);
  }
  for await (const _ of rows.pump(table)) if (depth < MAX_DEPTH) spill();
  if (!spilled) return yield* table.empty();
  spill();
  for (const bucket of spilled.buckets) {
    yield* combineWholly(space, new Rows(bucket.batches()), merging(combiner), depth + 1);
    bucket.file.delete();
  }
}

async function* tagged(inputs: Rows[]): AsyncGenerator<unknown[]> {
  for (const [side, rows] of inputs.entries()) yield* rows.step('mapValues', value => [side, value]).batches();
}

/** The operators that bring the values of each key together. */
export const combineOperators: Operators<'combine' | 'cogroup'> = {
  combine({ inputs: [rows], values, space }, { combiner: kind, phase }) {
    const combiner = combinerOf(kind, values);
    if (phase === 'map') return new Rows(combinePartly(space, rows, combiner));
    return new Rows(combineWholly(space, rows, phase === 'reduce' ? merging(combiner) : combiner));
  },
  cogroup: ({ inputs, space }) => new Rows(combineWholly(space, new Rows(tagged(inputs)), cogrouper(inputs.length))),
};
