import { markDriverOnly } from '../../core/codec/unserializable.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Operator, RowMethod } from '../../core/protocol/operator.js';
import { CallSite } from '../call-site.js';
import { noteRddBuilt } from '../closure/homes/driver-code.js';
import type { Context } from '../context.js';
import { explain } from '../explain/index.js';
import { Action } from '../plan/action.js';
import { Cache } from '../plan/cache.js';
import { Checkpoint } from '../plan/checkpoint.js';
import type { Engine } from '../plan/engine.js';
import { lineageText } from '../plan/lineage-text.js';
import type { Node } from '../plan/node.js';
import { narrow } from '../plan/nodes.js';
import type { Partitioning } from '../plan/partitioning.js';
import { Query } from '../plan/query.js';
import { Unit } from '../plan/unit.js';
import { callbacks, check, concurrencyOf, signalOf, wantsIndex } from './arguments.js';
import type { RDD } from './rdd.js';
import type { ActionOptions, CallbackOptions } from './types.js';

/** An RDD's place in its lineage, and the keeping of its rows. The other methods are layered on it by topic. */
export class RDDBase {
  /** @internal */
  readonly node: Node;
  #checkpoint: Checkpoint | undefined;

  /** @internal */
  constructor(node: Node) {
    this.node = node;
    Object.defineProperty(this, 'node', { enumerable: false });
    noteRddBuilt();
  }

  /** Unique within the process. */
  get id(): number {
    return this.node.id;
  }

  /** The context that made it. */
  get context(): Context {
    return this.node.engine.context;
  }

  /** What `setName()` has set. */
  get name(): string | undefined {
    return this.node.name;
  }

  /** Names it in `toDebugString()` and in the names of stages. */
  setName(name: string): this {
    const rule = { expected: 'a string', accepts: (value: unknown) => typeof value === 'string' };
    this.node.name = check(new CallSite('setName'), 'name', name, rule);
    return this;
  }

  /** Its lineage, for people: a line for each call, with its number of partitions and its place in the code. */
  toDebugString(): string {
    return lineageText(this.node);
  }

  /** Where the keys are, if that is known. */
  get partitioner(): Partitioning | undefined {
    return this.node.partitioning;
  }

  /** It is async because the count of a file source takes a listing. */
  getNumPartitions(): Promise<number> {
    return this.node.count.resolve();
  }

  /**
   * Describes the stages that an action would run, and what each closure has copied, shared or left behind. It runs no
   * task. It rejects, as the action would, if something can't leave the driver.
   */
  explain(): Promise<string> {
    return explain(this.node);
  }

  /** Keeps each partition when it is first computed: whole in the store, and in the memory of warm executors. */
  cache(): this {
    this.node.cache ??= new Cache(this.node);
    return this;
  }

  /** The same as `cache()`: there is one storage level. */
  persist(): this {
    return this.cache();
  }

  /** Deletes the cached partitions. The RDD stays usable, and is computed again when needed. */
  async unpersist(): Promise<void> {
    await this.node.cache?.release();
  }

  /** Whether `cache()` is in force. */
  get isCached(): boolean {
    return this.node.cache !== undefined;
  }

  /**
   * Has the next action save all rows and forget how they were made. After `sc.setCheckpointDir()` they are object
   * files that outlive the run; otherwise they last until `sc.stop()`.
   */
  checkpoint(): this {
    this.#checkpoint ??= new Checkpoint(this.node, new CallSite('checkpoint'), this.node.engine.checkpointUrl);
    return this;
  }

  /** Like `checkpoint()`, but the rows last only until `sc.stop()`, even after `sc.setCheckpointDir()`. */
  localCheckpoint(): this {
    this.#checkpoint ??= new Checkpoint(this.node, new CallSite('localCheckpoint'), undefined);
    return this;
  }

  /** Whether the checkpoint has been written. */
  isCheckpointed(): boolean {
    return this.#checkpoint?.complete ?? false;
  }

  /** The folder of the written checkpoint, which `sc.objectFile()` can read. */
  getCheckpointFile(): string | undefined {
    return this.isCheckpointed() ? this.#checkpoint?.url : undefined;
  }

  /** @internal Runs the stages before the last, which writes a checkpoint. */
  async materialize(site: CallSite): Promise<void> {
    await this.run(site, undefined, async query => query.prepared());
  }

  /** @internal */
  protected derive<U>(node: Node): RDD<U> {
    return new (this.constructor as new (node: Node) => RDD<U>)(node);
  }

  /** @internal */
  protected other(site: CallSite, rdd: RDDBase): Node {
    return nodeOf(this.node.engine, site, rdd);
  }

  /** @internal */
  protected step(site: CallSite, operator: Operator, keepsKeys = false): Node {
    return narrow([this.node], site, operator, { keepsKeys });
  }

  /** @internal */
  protected rowStep(site: CallSite, method: RowMethod, callback: unknown, options?: CallbackOptions): Node {
    const operator: Operator = { op: 'row', method, concurrency: concurrencyOf(site, options) };
    const keepsKeys = method === 'filter' || method === 'mapValues' || method === 'flatMapValues';
    const values = callbacks(site, callback);
    if (wantsIndex(callback as () => unknown)) {
      const message = `The callback of ${site} takes an index, but gets the row alone. Call zipWithIndex() first.`;
      this.node.engine.warnOnce('CALLBACK_TAKES_INDEX', message);
    }
    return narrow([this.node], site, operator, { values, keepsKeys });
  }

  /** @internal Runs a job. Everything up to the capture happens before it returns. */
  protected async run<R>(
    site: CallSite,
    options: ActionOptions | undefined,
    body: (query: Query) => Promise<R>,
    { node = this.node, values = [] }: { node?: Node; values?: readonly unknown[] } = {},
  ): Promise<R> {
    const action = new Action(node.engine, site, signalOf(site, options));
    let failure: unknown;
    try {
      const unit = new Unit(node, { roots: values.map(value => ({ value, site })) });
      action.capture(unit);
      return await body(new Query(action, unit));
    } catch (error) {
      failure = error;
      throw error;
    } finally {
      await action.end(failure);
    }
  }
}

markDriverOnly(RDDBase);

/** @internal */
export function nodeOf(engine: Engine, site: CallSite, rdd: RDDBase): Node {
  const { node } = check(site, 'argument', rdd, { expected: 'an RDD', accepts: value => value instanceof RDDBase });
  if (node.engine === engine) return node;
  throw new LambdaRddError('INVALID_USE', `${site} got an RDD of another Context. Make both from the same one.`);
}
