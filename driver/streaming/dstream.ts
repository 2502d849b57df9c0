import { markDriverOnly } from '../../core/codec/unserializable.js';
import type { Partition } from '../../core/partition.js';
import type { Operator } from '../../core/protocol/operator.js';
import { CallSite } from '../call-site.js';
import { invalid } from '../check-options.js';
import { Count } from '../lineage/count.js';
import { Partitioning } from '../lineage/partitioning.js';
import { combined, copiesFor, narrow, shuffled } from '../lineage/primitives.js';
import { callbacks, check } from '../rdd/arguments.js';
import { type Partitions, partitioningOf } from '../rdd/partitioners.js';
import { RDD } from '../rdd/rdd.js';
import type { Awaitable, CallbackOptions, Many, Merge, Numbers, Pair, Row, Widened } from '../rdd/types.js';
import type { Flow, StreamGraph } from './batch.js';
import { ofBatch, stateFlow, windowFlow } from './flows.js';

type Pairs<K, V> = DStream<Pair<K, V>>;

const RDD_RESULT = { expected: 'an RDD', accepts: (value: unknown) => value instanceof RDD };

/** An RDD for each batch. Its methods do to every batch what the RDD's methods of the same names do. */
export class DStream<T> {
  readonly #graph: StreamGraph;
  readonly #flow: Flow;

  /** @internal */
  constructor(graph: StreamGraph, flow: Flow) {
    graph.checkOpen();
    this.#graph = graph;
    this.#flow = flow;
  }

  /** Calls `callback` on the driver for each batch, and awaits it. A stream runs only if it leads to such an output. */
  foreachRDD(callback: (rdd: RDD<T>, timeMs: number) => unknown): void {
    callbacks(new CallSite('foreachRDD'), callback);
    this.#graph.addOutput(this.#flow, callback as (rdd: RDD<unknown>, timeMs: number) => unknown);
  }

  /** Replaces each batch's RDD. The callback runs on the driver. */
  transform<U>(callback: (rdd: RDD<T>, timeMs: number) => Awaitable<RDD<U>>): DStream<U> {
    const site = new CallSite('transform');
    callbacks(site, callback);
    return this.#derive(site, [], ([rdd], timeMs) => callback(rdd as RDD<T>, timeMs));
  }

  /** Like `transform`, over the same batch of two streams. */
  transformWith<W, U>(
    other: DStream<W>,
    callback: (rdd: RDD<T>, other: RDD<W>, timeMs: number) => Awaitable<RDD<U>>,
  ): DStream<U> {
    const site = new CallSite('transformWith');
    callbacks(site, callback);
    return this.#derive(site, [other], ([rdd, second], timeMs) => callback(rdd as RDD<T>, second as RDD<W>, timeMs));
  }

  /** Every `slideMs`, the rows of the last `lengthMs`. Both are multiples of this stream's interval. */
  window(lengthMs: number, slideMs = this.#flow.slide * this.#graph.batchMs): DStream<T> {
    const site = new CallSite('window');
    const { batchMs } = this.#graph;
    const intervalMs = this.#flow.slide * batchMs;
    const rule = {
      expected: `a multiple of the stream's interval, ${intervalMs} ms`,
      accepts: (ms: unknown) => typeof ms === 'number' && ms > 0 && ms % intervalMs === 0,
    };
    const [length, slide] = [check(site, 'length', lengthMs, rule), check(site, 'slide', slideMs, rule)];
    return new DStream(this.#graph, windowFlow(this.#flow, site, length / batchMs, slide / batchMs));
  }

  /**
   * Keeps a state for each key. In every batch `update` gets the key's new values, which may be none, and its state
   * so far. Returning `undefined` drops the key.
   */
  updateStateByKey<K, V, S>(
    this: Pairs<K, V>,
    update: (values: V[], state: S | undefined) => Awaitable<S | undefined>,
    partitions?: Partitions<K>,
  ): DStream<[K, S]> {
    const site = new CallSite('updateStateByKey');
    callbacks(site, update);
    const layout = partitions === undefined ? undefined : partitioningOf(site, [], partitions);
    return new DStream(this.#graph, stateFlow(this.#flow, site, update, layout));
  }

  /** See `RDD.map`. */
  map<U extends Row>(callback: (row: T) => Awaitable<U>, options?: CallbackOptions): DStream<U> {
    return this.#each('map', rdd => rdd.map(callback, options));
  }

  /** See `RDD.flatMap`. */
  flatMap<U extends Row>(callback: (row: T) => Many<U>, options?: CallbackOptions): DStream<U> {
    return this.#each('flatMap', rdd => rdd.flatMap(callback, options));
  }

  /** See `RDD.filter`. */
  filter<S extends T>(callback: (row: T) => row is S, options?: CallbackOptions): DStream<S>;
  filter(callback: (row: T) => unknown, options?: CallbackOptions): DStream<T>;
  filter(callback: (row: T) => unknown, options?: CallbackOptions): DStream<T> {
    return this.#each('filter', rdd => rdd.filter(callback, options));
  }

  /** See `RDD.keyBy`. */
  keyBy<K extends Row>(callback: (row: T) => Awaitable<K>, options?: CallbackOptions): DStream<[K, T]> {
    return this.#each('keyBy', rdd => rdd.keyBy(callback, options));
  }

  /** See `RDD.mapPartitions`. */
  mapPartitions<U extends Row>(callback: (rows: Partition<T>) => Many<U>): DStream<U> {
    return this.#each('mapPartitions', rdd => rdd.mapPartitions(callback));
  }

  /** See `RDD.repartition`. */
  repartition(partitions: number): DStream<T> {
    return this.#each('repartition', rdd => rdd.repartition(partitions));
  }

  /** Caches each batch until it is released, for a stream that has several outputs. */
  cache(): DStream<T> {
    const site = new CallSite('cache');
    const { slide, history } = this.#flow;
    const advance: Flow['advance'] = batch => {
      const rdd = batch.rdds.get(this.#flow);
      return rdd && ofBatch(rdd, site, batch).cache();
    };
    return new DStream(this.#graph, { parents: [this.#flow], slide, history, advance });
  }

  /** The rows of both streams. */
  union<U = T>(other: DStream<U>): DStream<T | U> {
    return this.#both('union', other, (rdd, second) => rdd.union(second));
  }

  /** One row for each batch: its number of rows. */
  count(): DStream<number> {
    return this.#summary('count', { op: 'count' }, { op: 'sum' });
  }

  /** One row for each batch that has any: all its rows merged. */
  reduce(merge: (a: T, b: T) => T): DStream<T> {
    const copies = copiesFor(merge);
    return this.#summary('reduce', { op: 'reduce', copies }, { op: 'reduce', copies }, merge);
  }

  /** How often each row occurs in each batch. */
  countByValue(): DStream<[T, number]> {
    return this.#each('countByValue', ({ context, node }, site) => {
      const keys = narrow([node], site, { op: 'asKey' });
      return new RDD(context, combined(keys, site, Partitioning.forAll([keys]), 'count'));
    });
  }

  /** See `RDD.mapValues`. */
  mapValues<K, V, U extends Row>(
    this: Pairs<K, V>,
    callback: (value: V) => Awaitable<U>,
    options?: CallbackOptions,
  ): DStream<[K, U]> {
    return this.#each('mapValues', rdd => rdd.mapValues(callback, options));
  }

  /** See `RDD.flatMapValues`. */
  flatMapValues<K, V, U extends Row>(
    this: Pairs<K, V>,
    callback: (value: V) => Many<U>,
    options?: CallbackOptions,
  ): DStream<[K, U]> {
    return this.#each('flatMapValues', rdd => rdd.flatMapValues(callback, options));
  }

  /** See `RDD.reduceByKey`. */
  reduceByKey<K, V extends Numbers>(
    this: Pairs<K, V>,
    merge: Merge<Widened<V>>,
    partitions?: Partitions<K>,
  ): DStream<[K, Widened<V>]>;
  reduceByKey<K, V>(this: Pairs<K, V>, merge: Merge<V>, partitions?: Partitions<K>): DStream<[K, V]>;
  reduceByKey<K, V>(this: Pairs<K, V>, merge: Merge<V>, partitions?: Partitions<K>): DStream<[K, V]> {
    return this.#each('reduceByKey', rdd => rdd.reduceByKey(merge, partitions));
  }

  /** `reduceByKey` over a window. Each batch is reduced once, and the windows merge those results. */
  reduceByKeyAndWindow<K, V extends Numbers>(
    this: Pairs<K, V>,
    merge: Merge<Widened<V>>,
    lengthMs: number,
    slideMs?: number,
    partitions?: Partitions<K>,
  ): DStream<[K, Widened<V>]>;
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    merge: Merge<V>,
    lengthMs: number,
    slideMs?: number,
    partitions?: Partitions<K>,
  ): DStream<[K, V]>;
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    merge: Merge<V>,
    lengthMs: number,
    slideMs?: number,
    partitions?: Partitions<K>,
  ): DStream<[K, V]> {
    return this.reduceByKey(merge, partitions).window(lengthMs, slideMs).reduceByKey(merge, partitions);
  }

  /** See `RDD.combineByKey`. */
  combineByKey<K, V, U>(
    this: Pairs<K, V>,
    create: (value: V) => U,
    add: (sum: U, value: V) => U,
    merge: (a: U, b: U) => U,
    partitions?: Partitions<K>,
  ): DStream<[K, U]> {
    return this.#each('combineByKey', rdd => rdd.combineByKey(create, add, merge, partitions));
  }

  /** See `RDD.groupByKey`. */
  groupByKey<K, V>(this: Pairs<K, V>, partitions?: Partitions<K>): DStream<[K, V[]]> {
    return this.#each('groupByKey', rdd => rdd.groupByKey(partitions));
  }

  /** See `RDD.cogroup`. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: Partitions<K>): DStream<[K, [V[], W[]]]> {
    return this.#both('cogroup', other, (rdd, second) => rdd.cogroup(second, partitions));
  }

  /** See `RDD.join`. */
  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: Partitions<K>): DStream<[K, [V, W]]> {
    return this.#both('join', other, (rdd, second) => rdd.join(second, partitions));
  }

  /** See `RDD.leftOuterJoin`. */
  leftOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: Partitions<K>) {
    return this.#both('leftOuterJoin', other, (rdd, second) => rdd.leftOuterJoin(second, partitions));
  }

  /** See `RDD.rightOuterJoin`. */
  rightOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: Partitions<K>) {
    return this.#both('rightOuterJoin', other, (rdd, second) => rdd.rightOuterJoin(second, partitions));
  }

  /** See `RDD.fullOuterJoin`. */
  fullOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: Partitions<K>) {
    return this.#both('fullOuterJoin', other, (rdd, second) => rdd.fullOuterJoin(second, partitions));
  }

  #each<U>(method: string, change: (rdd: RDD<T>, site: CallSite) => RDD<U>): DStream<U> {
    const site = new CallSite(method);
    return this.#derive(site, [], ([rdd]) => site.standingIn(() => change(rdd as RDD<T>, site)));
  }

  #both<W, U>(method: string, other: DStream<W>, change: (rdd: RDD<T>, other: RDD<W>) => RDD<U>): DStream<U> {
    const site = new CallSite(method);
    return this.#derive(site, [other], ([rdd, second]) =>
      site.standingIn(() => change(rdd as RDD<T>, second as RDD<W>)),
    );
  }

  #summary<U>(method: string, partial: Operator, whole: Operator, ...values: unknown[]): DStream<U> {
    return this.#each(method, ({ context, node }, site) => {
      const shared = values.length > 0 ? { values: callbacks(site, ...values), site } : undefined;
      const partials = narrow([node], site, partial, { shared });
      return new RDD<U>(context, narrow([shuffled(partials, site, Count.of(1), 'gathered')], site, whole, { shared }));
    });
  }

  #derive<U>(
    site: CallSite,
    others: DStream<unknown>[],
    change: (rdds: RDD<unknown>[], timeMs: number) => Awaitable<RDD<U>>,
  ): DStream<U> {
    const { slide } = this.#flow;
    if (
      !others.every(other => other instanceof DStream && other.#graph === this.#graph && other.#flow.slide === slide)
    ) {
      throw invalid(`${site.method}() needs a stream of the same StreamingContext, with the same interval.`);
    }
    const parents = [this.#flow, ...others.map(other => other.#flow)];
    const advance: Flow['advance'] = async batch => {
      const rdds = parents.flatMap(parent => batch.rdds.get(parent) ?? []);
      if (rdds.length === 0) return undefined;
      const rdd = check(site, "callback's result", await change(rdds, batch.timeMs), RDD_RESULT);
      return rdd.node.scope === batch ? rdd : ofBatch(rdd, site, batch);
    };
    const history = Math.max(...parents.map(parent => parent.history));
    return new DStream(this.#graph, { parents, slide, history, advance });
  }
}

markDriverOnly(DStream);
