import { BestRows } from '../../core/best-rows.js';
import { LambdaRddError } from '../../core/errors.js';
import { addToMoments, noMoments } from '../../core/moments.js';
import { Random } from '../../core/random.js';
import { addToSketch } from '../../core/sketch.js';
import { asPair, copierOf, synchronous, typeName } from '../../core/values.js';
import type { Sink } from '../rows/loop.js';
import { Rows } from '../rows/rows.js';
import type { Call, Callback, Operators } from '../workspace.js';

interface Summary extends Sink {
  result(): unknown[];
}

function summarise({ inputs: [rows] }: Call, summary: Summary): Rows {
  return Rows.lazy(async () => (await rows.drain(summary)).result());
}

function visit(call: Call, add: (row: unknown) => void, result: () => unknown[]): Rows {
  function accept(row: unknown): boolean {
    add(row);
    return false;
  }
  return summarise(call, { flavour: String(add), accept, result });
}

function asNumber(row: unknown): number {
  if (typeof row !== 'number') refuseNonNumber(row);
  return row;
}

function refuseNonNumber(row: unknown): never {
  throw new LambdaRddError(
    'INVALID_USE',
    `A numeric action needs rows that are numbers, but found ${typeName(row)}. Convert them with map(Number), or use reduce().`,
  );
}

class Count implements Summary {
  count = 0;

  accept(): boolean {
    this.count++;
    return false;
  }

  result(): unknown[] {
    return [this.count];
  }
}

class Sum implements Summary {
  // A typed array, so that no partial sum is boxed.
  readonly total = new Float64Array(1);

  accept(row: unknown): boolean {
    this.total[0] += asNumber(row);
    return false;
  }

  result(): unknown[] {
    return [this.total[0]];
  }
}

class Fold implements Summary {
  /** `state` is empty until there is a first value. */
  constructor(
    private readonly state: unknown[],
    private readonly add: Callback,
  ) {}

  accept(row: unknown): boolean {
    const { state, add } = this;
    state[0] = state.length === 0 ? row : synchronous(add(state[0], row), 'A reducing function');
    return false;
  }

  result(): unknown[] {
    return this.state;
  }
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
  'limit' | 'count' | 'sum' | 'stats' | 'histogram' | 'sketch' | 'sampleKeys' | 'reduce' | 'aggregate' | 'best'
> = {
  count: call => summarise(call, new Count()),
  sum: call => summarise(call, new Sum()),
  reduce: call => summarise(call, new Fold([], call.values[0] as Callback)),
  aggregate: call => summarise(call, new Fold([copierOf(call.values[0])()], call.values[1] as Callback)),

  limit(call, { count }) {
    const rows: unknown[] = [];
    return summarise(call, { accept: row => rows.push(row) >= count, paused: () => true, result: () => rows });
  },

  stats(call, { skipNaN }) {
    const moments = noMoments();
    const add = (row: unknown) => (skipNaN && Number.isNaN(row)) || addToMoments(moments, asNumber(row));
    return visit(call, add, () => [moments]);
  },

  histogram(call, { edges }) {
    const counts = new Array<number>(edges.length - 1).fill(0);
    function add(row: unknown): void {
      const bucket = bucketOf(asNumber(row), edges);
      if (bucket >= 0) counts[bucket]++;
    }
    return visit(call, add, () => [counts]);
  },

  sketch(call, { precision }) {
    const registers = new Uint8Array(2 ** precision);
    const add = (row: unknown) => addToSketch(registers, precision, row);
    return visit(call, add, () => [registers]);
  },

  sampleKeys(call, { count }) {
    const random = new Random(0, call.index);
    const keys: unknown[] = [];
    let seen = 0;
    function add(row: unknown): void {
      const at = seen++ < count ? keys.length : random.below(seen);
      if (at < count) keys[at] = asPair(row)[0];
    }
    return visit(call, add, () => [{ seen, keys }]);
  },

  best(call, operator) {
    const best = new BestRows(operator, call.values[0]);
    const add = (row: unknown) => best.add(row);
    return visit(call, add, () => best.sorted());
  },
};
