import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { markDriverOnly } from '../../core/codec/unserializable.js';
import { LambdaRddError } from '../../core/errors.js';
import { CallSite } from '../call-site.js';
import { BOOLEAN, checkOptions, wholeNumber } from '../check-options.js';
import { keptOf } from '../execution/kept-of.js';
import { check, PARTITIONS } from '../rdd/arguments.js';
import { Context } from '../rdd/context.js';
import { nodeOf, type Self } from '../rdd/method-parts.js';
import type { RDD } from '../rdd/rdd.js';
import type { Row } from '../rdd/types.js';
import { type Batch, type Flow, rddOf, type StreamGraph } from './batch.js';
import { DStream } from './dstream.js';
import { ofBatch } from './flows.js';
import { Receiver } from './receiver.js';

const MILLISECONDS = wholeNumber(1, 2 ** 31 - 1);

/** The options of a `StreamingContext`. */
export interface StreamingOptions {
  /** The time between batches. Batches run one at a time, so a slow one delays the next, which keeps its own time. */
  batchMs: number;
}

/** The options of `iterableStream`. */
export interface IterableStreamOptions {
  /** The source isn't read while this many rows wait for the next batch. Default: 100,000. */
  maxRowsPerBatch?: number;
  /** The partitions of each batch. */
  partitions?: number;
}

/** Runs jobs on a stream of data, in small batches. */
export class StreamingContext {
  readonly #sc: Context;
  readonly #empty: RDD<never>;
  readonly #graph: StreamGraph;
  readonly #outputs: { flow: Flow; write: (rdd: RDD<unknown>, timeMs: number) => unknown }[] = [];
  readonly #receivers = new Map<Flow, Receiver<unknown>>();
  readonly #stopping = new AbortController();
  /** Tells a call of `stop()` from inside a batch, which must not wait for that batch. */
  readonly #insideBatch = new AsyncLocalStorage<true>();
  #graceful = true;
  #waiters = 0;
  #ended: Promise<void> | undefined;

  constructor(sc: Context, options: StreamingOptions) {
    const site = new CallSite('StreamingContext');
    this.#sc = check(site, 'first argument', sc, { expected: 'a Context', accepts: value => value instanceof Context });
    checkOptions(site.method, options, { batchMs: MILLISECONDS });
    if (sc.engine.settings.resume) {
      const message =
        "A stream can't be resumed, since its batches differ from run to run. Leave out resume for its Context.";
      throw new LambdaRddError('INVALID_USE', message);
    }
    this.#empty = sc.emptyRDD();
    this.#graph = {
      batchMs: check(site, 'option batchMs', options.batchMs, MILLISECONDS),
      checkOpen: () => this.#checkOpen(),
      addOutput: (flow, write) => {
        this.#checkOpen();
        this.#outputs.push({ flow, write });
      },
    };
  }

  /** Each batch takes the first RDD out of `queue`, or is empty. RDDs may be pushed at any time. */
  queueStream<T>(queue: RDD<T>[]): DStream<T> {
    const site = new CallSite('queueStream');
    check(site, 'queue', queue, { expected: 'an array of RDDs', accepts: Array.isArray });
    const next = (batch: Batch) => {
      if (batch.isDraining || queue.length === 0) return this.#empty;
      return { context: this.#sc, node: nodeOf(this.#sc, site, queue.shift() as RDD<T>) };
    };
    return new DStream(this.#graph, inputFlow(site, next));
  }

  /** Each batch has the rows that `source` has given since the last. The context ends when all its sources have. */
  iterableStream<T extends Row>(
    source: AsyncIterable<T> | Iterable<T>,
    options: IterableStreamOptions = {},
  ): DStream<T> {
    const site = new CallSite('iterableStream');
    const accepts = (value: unknown) => Symbol.asyncIterator in Object(value) || Symbol.iterator in Object(value);
    check(site, 'source', source, { expected: 'an async iterable', accepts });
    checkOptions(site.method, options, { maxRowsPerBatch: wholeNumber(1), partitions: PARTITIONS });
    const receiver = new Receiver(source, options.maxRowsPerBatch ?? 100_000);
    const next = ({ timeMs }: Batch) =>
      site.standingIn(() => this.#sc.parallelize(receiver.take(timeMs), options.partitions));
    const flow = inputFlow(site, next);
    this.#receivers.set(flow, receiver);
    return new DStream(this.#graph, flow);
  }

  /** Starts the batches. Streams and outputs must be set up before. */
  start(): void {
    this.#checkOpen();
    if (this.#outputs.length === 0) {
      throw new LambdaRddError(
        'INVALID_USE',
        'The StreamingContext has no output. Call foreachRDD() on a stream first.',
      );
    }
    this.#ended = this.#run();
    this.#ended.catch(error => {
      if (this.#waiters === 0) this.#sc.engine.warnOnce('STREAM_FAILED', `The stream has failed: ${error}`);
    });
  }

  /** Resolves with true when the stream has ended, or with false after `timeoutMs`. Rejects if it has failed. */
  async awaitTermination(timeoutMs?: number): Promise<boolean> {
    if (!this.#ended) throw new LambdaRddError('INVALID_USE', 'The stream has not started. Call start() first.');
    const timer = new AbortController();
    const ends = [this.#ended.then(() => true)];
    if (timeoutMs !== undefined) {
      check(new CallSite('awaitTermination'), 'timeout', timeoutMs, wholeNumber(0, 2 ** 31 - 1));
      ends.push(sleep(timeoutMs, false, { signal: timer.signal }));
    }
    this.#waiters++;
    try {
      return await Promise.race(ends);
    } finally {
      this.#waiters--;
      timer.abort();
    }
  }

  /**
   * Ends the stream after the running batch, and leaves the `Context` usable. Unless `graceful` is false, rows that
   * were read already get a last batch, and open windows are closed. Rejects if the stream has failed.
   */
  async stop(options: { graceful?: boolean } = {}): Promise<void> {
    checkOptions('stop', options, { graceful: BOOLEAN });
    this.#graceful &&= options.graceful ?? true;
    this.#stopping.abort();
    this.#ended ??= Promise.resolve();
    for (const receiver of this.#receivers.values()) receiver.stop();
    if (!this.#insideBatch.getStore()) await this.awaitTermination();
  }

  #checkOpen(): void {
    if (!this.#ended) return;
    throw new LambdaRddError(
      'INVALID_USE',
      'The StreamingContext has started. Set it up before start(), or make a new one.',
    );
  }

  async #run(): Promise<void> {
    const flows = new Set(this.#outputs.map(output => output.flow));
    for (const flow of flows) for (const parent of flow.parents) flows.add(parent);
    const inputs = [...flows].filter(flow => flow.parents.length === 0);
    const receivers = inputs.flatMap(flow => this.#receivers.get(flow) ?? []);
    const history = Math.max(...[...flows].map(flow => flow.history));
    const { signal } = this.#stopping;
    const { batchMs } = this.#graph;
    const startMs = Date.now();
    const kept: Batch[] = [];
    const withdraw = this.#sc.engine.cluster.onStop(() => void this.stop({ graceful: false }).catch(() => {}));
    for (const receiver of receivers) receiver.start();
    try {
      for (let number = 1; ; number++) {
        const timeMs = startMs + number * batchMs;
        await sleep(Math.max(0, timeMs - Date.now()), undefined, { signal }).catch(() => {});
        const failure = receivers.find(receiver => receiver.failure)?.failure;
        if (failure) for (const receiver of receivers) receiver.stop();
        const areSpent = receivers.length === inputs.length && receivers.every(receiver => receiver.isSpent);
        const isDraining = signal.aborted || areSpent || failure !== undefined;
        const hasOpenWindow = [...flows].some(flow => (number - 1) % flow.slide !== 0);
        if (isDraining && !(this.#graceful && (hasOpenWindow || receivers.some(receiver => receiver.hasRows)))) {
          if (failure) throw failure.error;
          return;
        }
        const batch: Batch = { number, timeMs, isDraining, boundaries: new Set(), rdds: new Map() };
        kept.push(batch);
        await this.#insideBatch.run(true, () => this.#runBatch(batch, inputs));
        if (kept.length > history) await this.#release(kept.shift() as Batch);
      }
    } finally {
      withdraw();
      this.#insideBatch.disable();
      for (const receiver of receivers) receiver.stop();
      await Promise.all(kept.map(batch => this.#release(batch)));
    }
  }

  async #runBatch(batch: Batch, inputs: Flow[]): Promise<void> {
    for (const input of inputs) await rddOf(input, batch);
    for (const { flow, write } of this.#outputs) {
      const rdd = await rddOf(flow, batch);
      if (rdd) await write(rdd, batch.timeMs);
    }
    batch.rdds.clear();
  }

  async #release({ boundaries }: Batch): Promise<void> {
    const releases = [...boundaries].map(boundary => keptOf(this.#sc.engine, boundary).release());
    boundaries.clear();
    await Promise.all(releases);
  }
}

markDriverOnly(StreamingContext);

function inputFlow(site: CallSite, next: (batch: Batch) => Self): Flow {
  return { parents: [], slide: 1, history: 0, advance: batch => ofBatch(next(batch), site, batch) };
}
