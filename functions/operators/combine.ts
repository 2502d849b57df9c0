import { copyOf } from '../../core/codec/copy.js';
import { KeyIndex } from '../../core/keys/index.js';
import type { CombinerKind, Copies } from '../../core/protocol/operator.js';
import { addToSketch, mergeSketches } from '../../core/sketch.js';
import { copierOf, synchronous } from '../../core/values.js';
import { estimateBytes, KEY_SLOT_BYTES } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledBuckets, type SpilledRows } from '../memory/spill.js';
import { Unpacker } from '../memory/unpacker.js';
import type { Workspace } from '../memory/workspace.js';
import type { CalledSink } from '../rows/loop.js';
import { Rows } from '../rows/rows.js';
import type { Callback, Operators } from './call.js';
import type { OperatorState } from './operator-state.js';

/** Past this many splits, what remains is a few huge keys that no split would part. */
const MAX_DEPTH = 3;

interface Combiner {
  create(value: unknown): unknown;
  add(combined: unknown, value: unknown): unknown;
  merge(combined: unknown, other: unknown): unknown;
  /** If it only collects values, which may then be `Packed`: the same with each array of them replaced. */
  mapGroups?(combined: unknown, replace: (group: unknown[]) => unknown[]): unknown;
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
    case 'sketch': {
      const precision = values[0] as number;
      const add = (registers: Uint8Array, value: unknown) => addToSketch(registers, precision, value);
      return { create: value => add(new Uint8Array(2 ** precision), value), add, merge: mergeSketches };
    }
    case 'group':
      return {
        create: value => [value],
        add: append,
        merge: appendAll,
        mapGroups: (group: unknown[], replace) => replace(group),
      };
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
    mapGroups: (groups: unknown[][], replace) => groups.map(replace),
  };
}

/** A combiner for rows that other code may hold too. */
function guarded(combiner: Combiner, copies: Copies): Combiner {
  if (copies === 'none') return combiner;
  const { create, add, merge } = combiner;
  if (copies === 'all') {
    return {
      create: value => create(copyOf(value, true)),
      add: (combined, value) => add(combined, typeof value === 'object' ? copyOf(value, true) : value),
      merge,
    };
  }
  const unshared = (result: unknown, value: unknown) => (result === value ? copyOf(result, true) : result);
  return {
    create: value => unshared(create(value), value),
    add: (combined, value) => unshared(add(combined, value), value),
    merge,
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
  readonly mapGroups: Combiner['mapGroups'];

  constructor(
    readonly space: Workspace,
    combiner: Combiner,
    readonly keysAreOwn: boolean,
  ) {
    this.share = new MemoryShare(space.memory, true);
    this.batchRows = space.task.thresholds.batchRows;
    this.create = combiner.create;
    this.add = combiner.add;
    this.mapGroups = combiner.mapGroups;
  }

  accept(key: unknown, value: unknown): boolean {
    const { combined, add } = this;
    const at = this.index.add(key);
    if (at === combined.length) return this.begin(at, value);
    const next = add(combined[at], value);
    combined[at] = next;
    // A sum that grows takes no more memory.
    return typeof next !== 'number' && this.hasGrown(at);
  }

  /** Apart from `accept`, which V8 inlines only while it is small. */
  begin(at: number, value: unknown): boolean {
    if (!this.keysAreOwn) this.index.keys[at] = copyOf(this.index.keys[at]);
    const { create } = this;
    this.combined.push(create(value));
    return this.hasGrown(at);
  }

  hasGrown(at: number): boolean {
    synchronous(this.combined[at], 'A combining function');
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

  /** Takes over what the leg before has held, and has it held again if this one is cut. What was spilled comes first. */
  async goOn(state: OperatorState, spills?: { buckets(): SpilledRows[]; write(key: unknown, value: unknown): void }) {
    const saved = state.saved<{ spilled: number; count: number[] }>();
    let left = saved?.spilled ?? 0;
    for await (const batch of state.table?.batches() ?? []) {
      for (const [key, value] of batch as [unknown, unknown][]) {
        if (left-- > 0) spills?.write(key, value);
        else this.combined[this.index.add(key)] = value;
      }
    }
    if (saved) this.share.count = saved.count;
    state.onCut(() => {
      const counts = { spilled: 0, count: this.share.count };
      for (const bucket of spills?.buckets() ?? []) {
        for (const batch of bucket.batches()) {
          counts.spilled += batch.length;
          state.hold('table', batch);
        }
        bucket.file.delete();
      }
      for (const batch of this.empty()) state.hold('table', batch, !state.callsUser);
      return counts;
    });
  }

  *empty(): Generator<[unknown, unknown][]> {
    const { index, combined, batchRows } = this;
    this.index = new KeyIndex();
    this.combined = [];
    const unpacker = new Unpacker(this.space);
    let batch: [unknown, unknown][] = [];
    for (let at = 0; at < combined.length; at++) {
      batch.push([index.keys[at], this.mapGroups ? this.mapGroups(combined[at], unpacker.unpack) : combined[at]]);
      combined[at] = undefined;
      if (batch.length < batchRows && unpacker.made < batchRows && at < combined.length - 1) continue;
      yield batch;
      batch = [];
      unpacker.made = 0;
    }
    this.share.release();
  }
}

/** Before a shuffle a key may come out more than once, so a full table is simply passed on. */
async function* combinePartly(
  space: Workspace,
  rows: Rows,
  combiner: Combiner,
  state: OperatorState,
): AsyncGenerator<unknown[]> {
  const table = new CombineTable(space, combiner, rows.isOwn);
  await table.goOn(state);
  for await (const _ of rows.pump(table)) yield* table.empty();
  yield* table.empty();
}

async function* combineWholly(
  space: Workspace,
  rows: Rows,
  combiner: Combiner,
  state?: OperatorState,
  depth = 0,
): AsyncGenerator<unknown[]> {
  const table = new CombineTable(space, combiner, rows.isOwn);
  let spilled: SpilledBuckets | undefined;
  function write(key: unknown, value: unknown): void {
    spilled ??= new SpilledBuckets(space, depth);
    spilled.write(key, value);
  }
  function spill(): void {
    for (const batch of table.empty()) for (const [key, value] of batch) write(key, value);
  }
  if (state) await table.goOn(state, { write, buckets: () => spilled?.buckets ?? [] });
  for await (const _ of rows.pump(table)) if (depth < MAX_DEPTH) spill();
  if (!spilled) return yield* table.empty();
  spill();
  for (const bucket of spilled.buckets) {
    yield* combineWholly(space, new Rows(bucket.batches(), 'own'), merging(combiner), undefined, depth + 1);
    bucket.file.delete();
  }
}

async function* tagged(inputs: Rows[]): AsyncGenerator<Iterable<unknown>> {
  for (const [side, rows] of inputs.entries())
    yield* rows
      .ownedPairs()
      .step('mapValues', value => [side, value])
      .runs();
}

/** The operators that bring the values of each key together. */
export const combineOperators: Operators<'combine' | 'cogroup'> = {
  combine({ inputs: [input], values, space, state }, { combiner: kind, phase, copies }) {
    const rows = state.callsUser ? state.cuttable(input) : input;
    const plain = phase === 'reduce' ? merging(combinerOf(kind, values)) : combinerOf(kind, values);
    const combiner = rows.isOwn ? plain : guarded(plain, copies);
    const combined = (phase === 'map' ? combinePartly : combineWholly)(space, rows, combiner, state);
    return new Rows(combined, state.callsUser ? 'merged' : 'own');
  },
  cogroup: ({ inputs, space, state }) =>
    new Rows(combineWholly(space, new Rows(tagged(inputs), 'own'), cogrouper(inputs.length), state), 'own'),
};
