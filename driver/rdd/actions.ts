import { BestRows, compareByKey } from '../../core/best-rows.js';
import { LambdaRddError } from '../../core/errors.js';
import { compareKeys } from '../../core/keys/index.js';
import type { Partition } from '../../core/partition.js';
import type { Operator } from '../../core/protocol/operator.js';
import { estimateDistinct, precisionFor } from '../../core/sketch.js';
import { copierOf } from '../../core/values.js';
import { concatenate, sumOf } from '../arrays.js';
import { CallSite } from '../call-site.js';
import { BOOLEAN, wholeNumber } from '../check-options.js';
import type { Sink } from '../connect/contracts.js';
import { writingTo } from '../connect/sink.js';
import type { Results } from '../execution/results.js';
import { streamJob } from '../execution/run-job.js';
import type { Node } from '../lineage/node.js';
import { copiesFor, narrow, reducedInLevels } from '../lineage/primitives.js';
import { between, callbacks, check, seedOf, signalOf } from './arguments.js';
import type { Context } from './context.js';
import { countKeys, rowStep, run, type Self, step } from './method-parts.js';
import { keyedFor, orderOf } from './ordering.js';
import { sampleRows } from './take-sample.js';
import type { ActionOptions, CallbackOptions, ExplicitOrdering, Ordering } from './types.js';

const ROW_COUNT = wholeNumber(0);

function nonEmpty<T>({ method }: CallSite, rows: T[]): T[] {
  if (rows.length > 0) return rows;
  const remedy = method.endsWith('educe') ? 'Use fold() with a zero' : 'Use take(1) or top(1), which may give []';
  throw new LambdaRddError('EMPTY_RDD', `${method}() needs a row, but the RDD is empty. ${remedy}.`);
}

/** The actions that any RDD has. Each runs a job, with the values that its closures have at the call. */
export abstract class RDDActions<T> {
  /** @internal */
  declare readonly node: Node;
  /** @internal */
  declare readonly context: Context;

  /** All rows, in order. For more than the driver can hold, use `for await` or save them. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return run(this, new CallSite('collect'), options, async results => concatenate(await results.collect<T>()));
  }

  /** Streams the rows to the driver in order, in bounded memory. */
  [Symbol.asyncIterator](): AsyncGenerator<T, void> {
    return streamed(this, new CallSite('iterate'), undefined);
  }

  /** The same as `for await (const row of rdd)`, with options. */
  toLocalIterator(options?: ActionOptions): AsyncGenerator<T, void> {
    return streamed(this, new CallSite('toLocalIterator'), options);
  }

  /** The number of rows. */
  async count(options?: ActionOptions): Promise<number> {
    const body = async (results: Results) => sumOf(await results.summaries({ op: 'count' }));
    return run(this, new CallSite('count'), options, body, { onlyCounts: true });
  }

  /** The first `count` rows. It computes no more partitions, and no more rows of them, than it needs. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    const site = new CallSite('take');
    check(site, 'count', count, ROW_COUNT);
    return run(this, site, options, results => results.take<T>(count));
  }

  /** The first row. Rejects if there is none. */
  async first(options?: ActionOptions): Promise<T> {
    const site = new CallSite('first');
    return run(this, site, options, async results => nonEmpty(site, await results.take<T>(1))[0]);
  }

  /** Whether there are no rows. It computes one row to find out. */
  async isEmpty(options?: ActionOptions): Promise<boolean> {
    const site = new CallSite('isEmpty');
    // The row itself stays on the executor: it may be large, or unable to travel.
    const node = step(this, site, { op: 'blank' });
    return run(this, site, options, async results => (await results.take(1)).length === 0, { node });
  }

  /** Merges all rows into one with an associative function, in order. Rejects if there are none. */
  async reduce(merge: (a: T, b: T) => T, options?: ActionOptions): Promise<T> {
    return reduced(this, new CallSite('reduce'), merge, 1, options);
  }

  /** Like `reduce`, but each partition, and then the last merge, starts from a fresh copy of `zero`. */
  async fold(zero: T, merge: (a: T, b: T) => T, options?: ActionOptions): Promise<T> {
    return aggregated(this, new CallSite('fold'), zero, merge, merge, 1, options);
  }

  /** Like `fold`, for a result of another type: `add` takes in a row, and `merge` joins two results. */
  async aggregate<U>(
    zero: U,
    add: (sum: U, row: T) => U,
    merge: (a: U, b: U) => U,
    options?: ActionOptions,
  ): Promise<U> {
    return aggregated(this, new CallSite('aggregate'), zero, add, merge, 1, options);
  }

  /** Like `reduce`, but executors merge the partitions' results in `depth` levels, so few reach the driver. */
  async treeReduce(merge: (a: T, b: T) => T, depth = 2, options?: ActionOptions): Promise<T> {
    const site = new CallSite('treeReduce');
    return reduced(this, site, merge, check(site, 'depth', depth, wholeNumber(1, 32)), options);
  }

  /** Like `aggregate`, but executors merge the partitions' results in `depth` levels, so few reach the driver. */
  async treeAggregate<U>(
    zero: U,
    add: (sum: U, row: T) => U,
    merge: (a: U, b: U) => U,
    depth = 2,
    options?: ActionOptions,
  ): Promise<U> {
    const site = new CallSite('treeAggregate');
    return aggregated(this, site, zero, add, merge, check(site, 'depth', depth, wholeNumber(1, 32)), options);
  }

  /** Calls `callback` for each row, on the executors. A task that is retried calls it again. */
  async foreach(callback: (row: T) => unknown, options: ActionOptions & CallbackOptions = {}): Promise<void> {
    const site = new CallSite('foreach');
    const { signal, ...own } = options;
    await forEffects(this, site, rowStep(this, site, 'map', callback, own), { signal });
  }

  /** Calls `callback` for each partition, on the executors. A task that is retried calls it again. */
  async foreachPartition(callback: (rows: Partition<T>) => unknown, options?: ActionOptions): Promise<void> {
    const site = new CallSite('foreachPartition');
    const operator: Operator = { op: 'partitions', withIndex: false, discard: true };
    await forEffects(this, site, narrow([this.node], site, operator, { values: callbacks(site, callback) }), options);
  }

  /** Writes each partition to a sink of your own, and then commits or aborts it. */
  async write<Receipt>(sink: Sink<T, Receipt>, options?: ActionOptions): Promise<void> {
    const { values, body } = writingTo(sink as Sink<unknown>);
    await run(this, new CallSite('write'), options, body, { values });
  }

  /** How often each row occurs. Rows are counted by value, but a `Map` finds an object only by identity. */
  async countByValue(options?: ActionOptions): Promise<Map<T, number>> {
    const site = new CallSite('countByValue');
    return countKeys(this, site, step(this, site, { op: 'asKey' }), options);
  }

  /** An estimate of the number of different rows, whose standard error is `relativeSD` of it. */
  async countApproxDistinct(relativeSD = 0.05, options?: ActionOptions): Promise<number> {
    const site = new CallSite('countApproxDistinct');
    check(site, 'relative error', relativeSD, between(0.002, 1));
    const precision = precisionFor(relativeSD);
    return run(this, site, options, async results =>
      estimateDistinct(await results.summaries({ op: 'sketch', precision }), precision),
    );
  }

  /** The `count` largest rows, the largest first. */
  async top(count: number, by?: Ordering<T> | ExplicitOrdering<T>, options?: ActionOptions): Promise<T[]> {
    return bestRows(this, new CallSite('top'), count, true, by, options);
  }

  /** The `count` smallest rows, the smallest first. */
  async takeOrdered(count: number, by?: Ordering<T> | ExplicitOrdering<T>, options?: ActionOptions): Promise<T[]> {
    return bestRows(this, new CallSite('takeOrdered'), count, false, by, options);
  }

  /** The smallest row; of equals, the first. Rejects if there is none. */
  async min(by?: Ordering<T> | ExplicitOrdering<T>, options?: ActionOptions): Promise<T> {
    const site = new CallSite('min');
    return nonEmpty(site, await bestRows(this, site, 1, false, by, options))[0];
  }

  /** The largest row; of equals, the first. Rejects if there is none. */
  async max(by?: Ordering<T> | ExplicitOrdering<T>, options?: ActionOptions): Promise<T> {
    const site = new CallSite('max');
    return nonEmpty(site, await bestRows(this, site, 1, true, by, options))[0];
  }

  /** `count` random rows in random order; without replacement, all rows if there are fewer. */
  async takeSample(withReplacement: boolean, count: number, seed?: number, options?: ActionOptions): Promise<T[]> {
    const site = new CallSite('takeSample');
    check(site, 'first argument', withReplacement, BOOLEAN);
    check(site, 'count', count, wholeNumber(0, 10_000_000));
    const drawn = seedOf(this.context, site, seed);
    return run(this, site, options, results => sampleRows<T>(results, withReplacement, count, drawn));
  }
}

function aggregated<T, U>(
  self: Self,
  site: CallSite,
  zero: U,
  add: (sum: U, row: T) => U,
  merge: (a: U, b: U) => U,
  depth: number,
  options: ActionOptions | undefined,
): Promise<U> {
  callbacks(site, add, merge);
  const start = copierOf(zero)();
  const partials = narrow(
    [self.node],
    site,
    { op: 'aggregate', copies: copiesFor(add, merge) },
    { values: [zero, add] },
  );
  const body = async (results: Results) =>
    [...(await results.merged<U>(undefined, { op: 'aggregate', copies: copiesFor(merge) })), start][0];
  return run(self, site, options, body, { node: reducedInLevels(partials, site, merge, depth), values: [zero, merge] });
}

function reduced<T>(self: Self, site: CallSite, merge: unknown, depth: number, options?: ActionOptions): Promise<T> {
  const values = callbacks(site, merge);
  const partials = narrow([self.node], site, { op: 'reduce', copies: copiesFor(merge) }, { values });
  const body = async (results: Results) =>
    nonEmpty(site, await results.merged<T>(undefined, { op: 'reduce', copies: 'none' }))[0];
  return run(self, site, options, body, { node: reducedInLevels(partials, site, merge, depth), values });
}

function forEffects(self: Self, site: CallSite, node: Node, options: ActionOptions | undefined): Promise<unknown> {
  const body = (results: Results) => results.summaries({ op: 'count' }, { speculate: false });
  return run(self, site, options, body, { node, onlyCounts: true });
}

function bestRows<T>(
  self: Self,
  site: CallSite,
  count: number,
  largest: boolean,
  ordering?: Ordering<T> | ExplicitOrdering<T>,
  options?: ActionOptions,
) {
  check(site, 'count', count, ROW_COUNT);
  const order = ordering === undefined ? undefined : orderOf(site, ordering);
  const by = order?.by ?? 'row';
  const pairs = order && keyedFor(order, self.node, site);
  const operator = { op: 'best', count, largest, by } as const;
  const callsUser = by !== 'row' && by !== 'key';
  async function bestOf(results: Results): Promise<unknown[]> {
    if (callsUser) return results.merged(operator, operator);
    const best = new BestRows(operator, pairs ? compareByKey : compareKeys);
    for (const row of await results.summaries(operator)) best.add(row);
    return best.sorted();
  }
  const body = async (results: Results) =>
    (count > 0 ? await bestOf(results) : []).map(row => (pairs ? (row as [unknown, T])[1] : (row as T)));
  return run(self, site, options, body, { node: pairs, values: callsUser ? [order?.fn] : [] });
}

function streamed<T>({ context, node }: Self, site: CallSite, options?: ActionOptions): AsyncGenerator<T, void> {
  return streamJob<T>(() => ({ engine: context.engine, site, node, signal: signalOf(site, options) }));
}
