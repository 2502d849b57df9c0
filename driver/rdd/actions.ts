import { BestRows } from '../../core/best-rows.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Partition } from '../../core/partition.js';
import type { Operator } from '../../core/protocol/operator.js';
import { Random } from '../../core/random.js';
import { estimateDistinct } from '../../core/sketch.js';
import { copierOf, synchronous } from '../../core/values.js';
import { CallSite } from '../call-site.js';
import { BOOLEAN, wholeNumber } from '../check-options.js';
import { Action } from '../plan/action.js';
import type { Node } from '../plan/node.js';
import { combined, narrow, reducedInLevels } from '../plan/nodes.js';
import { Partitioning } from '../plan/partitioning.js';
import { concatenate, Query } from '../plan/query.js';
import { Unit } from '../plan/unit.js';
import { between, callbacks, check, seedOf, signalOf } from './arguments.js';
import { RDDBase } from './base.js';
import { sampleRows } from './take-sample.js';
import type { ActionOptions, CallbackOptions, Ordering } from './types.js';

const ROW_COUNT = wholeNumber(0);

const total = (counts: number[]) => counts.reduce((sum, count) => sum + count, 0);

function merged<T>(partials: T[], merge: (a: T, b: T) => T): T {
  return partials.reduce((a, b) => synchronous(merge(a, b), 'A reducing function'));
}

function nonEmpty<T>({ method }: CallSite, rows: T[]): T[] {
  if (rows.length > 0) return rows;
  const remedy = method.endsWith('educe') ? 'Use fold() with a zero' : 'Use take(1) or top(1), which may give []';
  throw new LambdaRddError('EMPTY_RDD', `${method}() needs a row, but the RDD is empty. ${remedy}.`);
}

/** The actions that any RDD has. Each runs a job, with the values that its closures have at the call. */
export class RDDActions<T> extends RDDBase {
  /** All rows, in order. For more than the driver can hold, use `for await` or save them. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return this.run(new CallSite('collect'), options, async query => concatenate(await query.collect<T>()));
  }

  /** Streams the rows to the driver in order, in bounded memory. */
  [Symbol.asyncIterator](): AsyncGenerator<T, void> {
    return this.#stream(new CallSite('iterate'), undefined);
  }

  /** The same as `for await (const row of rdd)`, with options. */
  toLocalIterator(options?: ActionOptions): AsyncGenerator<T, void> {
    return this.#stream(new CallSite('toLocalIterator'), options);
  }

  /** The number of rows. */
  async count(options?: ActionOptions): Promise<number> {
    return this.run(new CallSite('count'), options, async query => total(await query.summaries({ op: 'count' })));
  }

  /** The first `count` rows. It computes no more partitions, and no more rows of them, than it needs. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    const site = new CallSite('take');
    check(site, 'count', count, ROW_COUNT);
    return this.run(site, options, query => query.take<T>(count));
  }

  /** The first row. Rejects if there is none. */
  async first(options?: ActionOptions): Promise<T> {
    const site = new CallSite('first');
    return this.run(site, options, async query => nonEmpty(site, await query.take<T>(1))[0]);
  }

  /** Whether there are no rows. It computes one row to find out. */
  async isEmpty(options?: ActionOptions): Promise<boolean> {
    const site = new CallSite('isEmpty');
    // The row itself stays on the executor: it may be large, or unable to travel.
    const node = this.step(site, { op: 'blank' });
    return this.run(site, options, async query => (await query.take(1)).length === 0, { node });
  }

  /** Merges all rows into one with an associative function, in order. Rejects if there are none. */
  async reduce(merge: (a: T, b: T) => T, options?: ActionOptions): Promise<T> {
    const site = new CallSite('reduce');
    const body = async (query: Query) => merged(nonEmpty(site, await query.summaries<T>({ op: 'reduce' })), merge);
    return this.run(site, options, body, { values: callbacks(site, merge) });
  }

  /** Like `reduce`, but each partition, and then the driver, starts from a fresh copy of `zero`. */
  async fold(zero: T, merge: (a: T, b: T) => T, options?: ActionOptions): Promise<T> {
    return this.#aggregate(new CallSite('fold'), zero, merge, merge, 1, options);
  }

  /** Like `fold`, for a result of another type: `add` takes in a row, and `merge` joins two results. */
  async aggregate<U>(
    zero: U,
    add: (sum: U, row: T) => U,
    merge: (a: U, b: U) => U,
    options?: ActionOptions,
  ): Promise<U> {
    return this.#aggregate(new CallSite('aggregate'), zero, add, merge, 1, options);
  }

  /** Like `reduce`, but executors merge the partitions' results in `depth` levels, so few reach the driver. */
  async treeReduce(merge: (a: T, b: T) => T, depth = 2, options?: ActionOptions): Promise<T> {
    const site = new CallSite('treeReduce');
    const partials = narrow([this.node], site, { op: 'reduce' }, { values: callbacks(site, merge) });
    const node = reducedInLevels(partials, site, merge, check(site, 'depth', depth, wholeNumber(1, 32)));
    const body = async (query: Query) => merged(nonEmpty(site, concatenate(await query.collect<T>())), merge);
    return this.run(site, options, body, { node });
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
    return this.#aggregate(site, zero, add, merge, check(site, 'depth', depth, wholeNumber(1, 32)), options);
  }

  /** Calls `callback` for each row, on the executors. A task that is retried calls it again. */
  async foreach(callback: (row: T) => unknown, options: ActionOptions & CallbackOptions = {}): Promise<void> {
    const site = new CallSite('foreach');
    const { concurrency, ...rest } = options;
    await this.#forEffects(site, this.rowStep(site, 'map', callback, { concurrency }), rest);
  }

  /** Calls `callback` for each partition, on the executors. A task that is retried calls it again. */
  async foreachPartition(callback: (rows: Partition<T>) => unknown, options?: ActionOptions): Promise<void> {
    const site = new CallSite('foreachPartition');
    const operator: Operator = { op: 'partitions', withIndex: false, discard: true };
    await this.#forEffects(site, narrow([this.node], site, operator, { values: callbacks(site, callback) }), options);
  }

  /** How often each row occurs. Rows are counted by value, but a `Map` finds an object only by identity. */
  async countByValue(options?: ActionOptions): Promise<Map<T, number>> {
    const site = new CallSite('countByValue');
    return this.countKeys(site, this.step(site, { op: 'asKey' }), options);
  }

  /** An estimate of the number of different rows, whose standard error is `relativeSD` of it. */
  async countApproxDistinct(relativeSD = 0.05, options?: ActionOptions): Promise<number> {
    const site = new CallSite('countApproxDistinct');
    check(site, 'relative error', relativeSD, between(0.002, 1));
    const precision = Math.max(4, Math.ceil(2 * Math.log2(1.054 / relativeSD)));
    return this.run(site, options, async query =>
      estimateDistinct(await query.summaries({ op: 'sketch', precision }), precision),
    );
  }

  /** The `count` largest rows, the largest first. */
  async top(count: number, by?: Ordering<T>, options?: ActionOptions): Promise<T[]> {
    return this.#best(new CallSite('top'), count, true, by, options);
  }

  /** The `count` smallest rows, the smallest first. */
  async takeOrdered(count: number, by?: Ordering<T>, options?: ActionOptions): Promise<T[]> {
    return this.#best(new CallSite('takeOrdered'), count, false, by, options);
  }

  /** The smallest row; of equals, the first. Rejects if there is none. */
  async min(by?: Ordering<T>, options?: ActionOptions): Promise<T> {
    const site = new CallSite('min');
    return nonEmpty(site, await this.#best(site, 1, false, by, options))[0];
  }

  /** The largest row; of equals, the first. Rejects if there is none. */
  async max(by?: Ordering<T>, options?: ActionOptions): Promise<T> {
    const site = new CallSite('max');
    return nonEmpty(site, await this.#best(site, 1, true, by, options))[0];
  }

  /** `count` random rows in random order; without replacement, all rows if there are fewer. */
  async takeSample(withReplacement: boolean, count: number, seed?: number, options?: ActionOptions): Promise<T[]> {
    const site = new CallSite('takeSample');
    check(site, 'first argument', withReplacement, BOOLEAN);
    check(site, 'count', count, wholeNumber(0, 10_000_000));
    const random = new Random(seedOf(site, seed));
    return this.run(site, options, query => sampleRows<T>(query, withReplacement, count, random));
  }

  /** @internal */
  protected countKeys<K>(site: CallSite, pairs: Node, options: ActionOptions | undefined): Promise<Map<K, number>> {
    const node = combined(pairs, site, Partitioning.forAll([pairs]), 'count');
    return this.run(site, options, async query => new Map(concatenate(await query.collect<[K, number]>())), { node });
  }

  async *#stream(site: CallSite, options: ActionOptions | undefined): AsyncGenerator<T, void> {
    const action = new Action(this.node.engine, site, signalOf(site, options));
    let failure: unknown;
    try {
      const unit = new Unit(this.node);
      action.capture(unit);
      for await (const batch of new Query(action, unit).stream()) {
        for (const row of batch) {
          action.signal.throwIfAborted();
          yield row as T;
        }
      }
    } catch (error) {
      failure = error;
      throw error;
    } finally {
      await action.end(failure);
    }
  }

  #aggregate<U>(
    site: CallSite,
    zero: U,
    add: (sum: U, row: T) => U,
    merge: (a: U, b: U) => U,
    depth: number,
    options: ActionOptions | undefined,
  ): Promise<U> {
    callbacks(site, add, merge);
    const start = copierOf(zero)();
    const partials = narrow([this.node], site, { op: 'aggregate' }, { values: [zero, add] });
    const body = async (query: Query) => merged([start, ...concatenate(await query.collect<U>())], merge);
    return this.run(site, options, body, { node: reducedInLevels(partials, site, merge, depth) });
  }

  #forEffects(site: CallSite, node: Node, options: ActionOptions | undefined): Promise<unknown> {
    return this.run(site, options, query => query.summaries({ op: 'count' }, { speculate: false }), { node });
  }

  #best(site: CallSite, count: number, largest: boolean, ordering?: Ordering<T>, options?: ActionOptions) {
    check(site, 'count', count, ROW_COUNT);
    if (ordering !== undefined) callbacks(site, ordering);
    const by = !ordering ? 'row' : ordering.length >= 2 ? 'comparator' : 'key';
    const operator = { op: 'best', count, largest, by } as const;
    const body = async (query: Query): Promise<T[]> => {
      const best = new BestRows(operator, ordering);
      if (count > 0) for (const row of await query.summaries(operator)) best.add(row);
      return best.sorted().map(row => (by === 'key' ? (row as [unknown, T])[1] : (row as T)));
    };
    const node = by === 'key' ? this.rowStep(site, 'keyBy', ordering) : this.node;
    return this.run(site, options, body, { node, values: by === 'comparator' ? [ordering] : [] });
  }
}
