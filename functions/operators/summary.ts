import { BestRows, compareByKey, orderBy } from '../../core/best-rows.js';
import { typeName } from '../../core/class-name.js';
import { copyOf } from '../../core/codec/copy.js';
import { LambdaRddError } from '../../core/errors.js';
import { detach } from '../../core/keys/detach.js';
import { type Compare, compareKeys } from '../../core/keys/index.js';
import { addToMoments, noMoments } from '../../core/moments.js';
import type { Copies, OrderKind } from '../../core/protocol/operator.js';
import { Random } from '../../core/random.js';
import { chooseBounds, type KeySample } from '../../core/routing.js';
import { addToSketch } from '../../core/sketch.js';
import { asPair, copierOf, synchronous } from '../../core/values.js';
import type { InlineSink, LoopOutput } from '../rows/loop.js';
import { Rows } from '../rows/rows.js';
import type { Call, Callback, Operators } from './call.js';
import { orderOfGuessedComparator, orderOfGuessedKeys } from './guessed-order.js';

type Summary = LoopOutput & { result(): unknown[] };

function summarise({ inputs: [rows] }: Call, summary: Summary): Rows {
  return Rows.lazy(async () => (await rows.drain(summary)).result(), 'lent');
}

function visit(call: Call, add: (row: unknown) => void, result: () => unknown[]): Rows {
  function accept(row: unknown): boolean {
    add(row);
    return false;
  }
  return summarise(call, { flavour: String(add), accept, result });
}

/** What to hold of one row among many: it can't change later, and its strings keep no longer ones alive. */
function keeperFor({ inputs: [rows] }: Call): (row: unknown) => unknown {
  return row => detach(rows.isOwn ? row : copyOf(row));
}

function fold(call: Call, copies: Copies, sink: Fold): Rows {
  const { state } = call;
  const cuttable = state.cuttable(call.inputs[0]);
  const rows = copies === 'all' ? cuttable.owned() : cuttable;
  Object.assign(sink, state.saved());
  state.onCut(() => ({ state: sink.state, hasState: sink.hasState }));
  if (!rows.isOwn && copies === 'result') sink.copy = row => copyOf(checkReduced(row), true);
  return summarise({ ...call, inputs: [rows] }, sink);
}

function orderOf({ space, values: [ordering] }: Call, by: OrderKind): Compare {
  if (by === 'guessed key') return orderOfGuessedKeys(space.task, ordering as Callback);
  if (by === 'guessed comparator') return orderOfGuessedComparator(space.task, ordering as Callback);
  return by === 'comparator' ? orderBy(ordering) : by === 'key' ? compareByKey : compareKeys;
}

function asNumber(row: unknown): number {
  if (typeof row !== 'number') refuseNonNumber(row);
  return row;
}

function refuseNonNumber(row: unknown): never {
  // Number(null) is 0, which would bend a mean.
  const isMissing = row === null || row === undefined;
  const remedy = isMissing
    ? 'Drop missing values with filter(n => n != null).'
    : 'Convert them with map(Number), or use reduce().';
  throw new LambdaRddError(
    'INVALID_USE',
    `A numeric action needs rows that are numbers, but found ${typeName(row)}. ${remedy}`,
  );
}

class RowCount implements InlineSink {
  readonly code = { enter: 'let { count } = sink;', each: 'count++;', exit: 'sink.count = count;' };

  constructor(readonly count: number) {}

  result(): unknown[] {
    return [this.count];
  }
}

class Sum implements InlineSink {
  readonly code = {
    enter: 'let total = sink.total[0];',
    each: "total += typeof item === 'number' ? item : sink.refuse(item);",
    exit: 'sink.total[0] = total;',
  };
  readonly refuse = refuseNonNumber;

  /** A typed array, so that V8 knows the sum for a double. */
  constructor(readonly total: Float64Array) {}

  result(): unknown[] {
    return [this.total[0]];
  }
}

class Fold implements InlineSink {
  readonly code = {
    enter: 'const { add, check, copy } = sink; let { state, hasState } = sink;',
    each: `state = hasState ? add(state, item) : item; hasState = true;
      if (typeof state === 'object') state = state === item ? copy(state) : check(state);`,
    exit: 'sink.state = state; sink.hasState = hasState;',
  };
  readonly flavour: string;
  readonly check = checkReduced;
  /** For a row that has become the state, which the next call may change. */
  copy = (row: unknown) => checkReduced(row);

  constructor(
    readonly add: Callback,
    readonly hasState: boolean,
    readonly state?: unknown,
  ) {
    this.flavour = Function.prototype.toString.call(add);
  }

  result(): unknown[] {
    return this.hasState ? [this.state] : [];
  }
}

function checkReduced(state: unknown): unknown {
  return synchronous(state, 'A reducing function');
}

/** The bucket that holds a value: each is closed below, and the last also above. -1 when there is none. */
function bucketOf(value: number, edges: number[]): number {
  let low = 0;
  let high = edges.length - 1;
  if (!(value >= edges[low] && value <= edges[high])) return -1;
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (value >= edges[middle]) low = middle;
    else high = middle;
  }
  return low;
}

/** The operators that end a partition in a few rows, for the driver to merge. */
export const summaryOperators: Operators<
  | 'limit'
  | 'count'
  | 'sum'
  | 'stats'
  | 'histogram'
  | 'sketch'
  | 'sampleKeys'
  | 'bounds'
  | 'reduce'
  | 'aggregate'
  | 'best'
> = {
  count(call) {
    const sink = new RowCount(call.state.saved() ?? 0);
    call.state.onCut(() => sink.count);
    return summarise(call, sink);
  },
  sum: call => summarise(call, new Sum(call.state.keep(new Float64Array(1)))),
  reduce: (call, { copies }) => fold(call, copies, new Fold(call.values[0] as Callback, false)),
  aggregate: (call, { copies }) =>
    fold(call, copies, new Fold(call.values[1] as Callback, true, copierOf(call.values[0])())),

  limit(call, { count }) {
    const rows = call.state.keep<unknown[]>([]);
    const kept = keeperFor(call);
    return summarise(call, { accept: row => rows.push(kept(row)) >= count, paused: () => true, result: () => rows });
  },

  stats(call, { skipNaN }) {
    const moments = call.state.keep(noMoments());
    const add = (row: unknown) => (skipNaN && Number.isNaN(row)) || addToMoments(moments, asNumber(row));
    return visit(call, add, () => [moments]);
  },

  histogram(call, { edges }) {
    const counts = call.state.keep(new Array<number>(edges.length - 1).fill(0));
    function add(row: unknown): void {
      const bucket = bucketOf(asNumber(row), edges);
      if (bucket >= 0) counts[bucket]++;
    }
    return visit(call, add, () => [counts]);
  },

  sketch(call, { precision }) {
    const registers = call.state.keep(new Uint8Array(2 ** precision));
    const add = (row: unknown) => addToSketch(registers, precision, row);
    return visit(call, add, () => [registers]);
  },

  sampleKeys(call, { count }) {
    const random = new Random(0, call.index);
    const sample = call.state.keep<KeySample>({ seen: 0, keys: [] }, random);
    const kept = keeperFor(call);
    function add(row: unknown): void {
      const at = sample.seen++ < count ? sample.keys.length : random.below(sample.seen);
      if (at < count) sample.keys[at] = kept(asPair(row)[0]);
    }
    return visit(call, add, () => [sample]);
  },

  bounds({ inputs: [samples], values: [comparator] }, { partitions, ascending }) {
    const choose = (all: unknown[]) => chooseBounds(all as KeySample[], partitions, ascending, orderBy(comparator));
    return Rows.lazy(() => samples.toArray().then(choose), 'own');
  },

  best(call, operator) {
    const best = new BestRows(operator, orderOf(call, operator.by));
    const kept = keeperFor(call);
    for (const row of call.state.saved<unknown[]>() ?? []) best.add(row);
    call.state.onCut(() => best.sorted());
    const add = (row: unknown) => best.add(row, kept);
    return visit(call, add, () => best.sorted());
  },
};
