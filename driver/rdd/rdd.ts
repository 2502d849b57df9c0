import { markDriverOnly } from '../../core/codec/unserializable.js';
import type { SkippedRecords } from '../../core/protocol/files.js';
import type { SkippedRows } from '../../core/protocol/rows.js';
import { CallSite } from '../call-site.js';
import { noteRddBuilt } from '../closure/homes/driver-code.js';
import { keptOf } from '../execution/kept-of.js';
import { explain } from '../explain/index.js';
import { childOf } from '../files/paths.js';
import type { Node } from '../lineage/node.js';
import type { Partitioning } from '../lineage/partitioning.js';
import type { Checkpoint } from '../lineage/recipe.js';
import { lineageText } from '../lineage/text.js';
import { RDDActions } from './actions.js';
import { check } from './arguments.js';
import type { Context } from './context.js';
import { NumericActions } from './numeric.js';
import { PairMethods } from './pairs.js';
import { SaveActions } from './save.js';
import { Transformations } from './transformations.js';

/**
 * A lazy collection of rows in partitions. Transformations make new RDDs at once and run nothing; actions run a job
 * and return a promise. Get one from a `Context`.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging lint/correctness/noUnusedVariables: the methods of the interface are added below
export class RDD<T> {
  /** @internal */
  declare readonly node: Node;
  readonly #context: Context;
  #checkpoint: Checkpoint | undefined;

  /** @internal */
  constructor(context: Context, node: Node) {
    this.#context = context;
    Object.defineProperty(this, 'node', { value: node });
    noteRddBuilt();
  }

  /** Unique within the process. */
  get id(): number {
    return this.node.id;
  }

  /** The context that made it. */
  get context(): Context {
    return this.#context;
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
    return explain(this.#context.engine, this.node);
  }

  /** Keeps each partition when it is first computed: whole in the store, and in the memory of warm executors. */
  cache(): this {
    this.node.markCached();
    return this;
  }

  /** The same as `cache()`: there is one storage level. */
  persist(): this {
    return this.cache();
  }

  /** Deletes the cached partitions. The RDD stays usable, and is computed again when needed. */
  async unpersist(): Promise<void> {
    if (this.node.cache) await keptOf(this.#context.engine, this.node.cache).release();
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
    return this.#markCheckpointed(new CallSite('checkpoint'), this.#context.engine.checkpointUrl);
  }

  /** Like `checkpoint()`, but the rows last only until `sc.stop()`, even after `sc.setCheckpointDir()`. */
  localCheckpoint(): this {
    return this.#markCheckpointed(new CallSite('localCheckpoint'), undefined);
  }

  /** Whether the checkpoint has been written. */
  isCheckpointed(): boolean {
    return this.#checkpoint !== undefined && keptOf(this.#context.engine, this.#checkpoint).complete;
  }

  /** The folder of the written checkpoint, which `sc.objectFile()` can read. */
  getCheckpointFile(): string | undefined {
    return this.isCheckpointed() ? this.#checkpoint?.url?.() : undefined;
  }

  #markCheckpointed(site: CallSite, folderUrl: string | undefined): this {
    const { cache } = this.node;
    const readsCache = cache !== undefined && !keptOf(this.#context.engine, cache).isFree;
    const drawn = this.#context.engine.draw();
    this.#checkpoint ??= this.node.markCheckpointed(site, folderUrl ? urlIn(folderUrl, drawn) : undefined, readsCache);
    return this;
  }
}

/** Made apart from the RDD, which a checkpoint must not keep alive. */
function urlIn(folderUrl: string, drawn: () => string): () => string {
  return () => childOf(folderUrl, `rdd-${drawn().replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')}`);
}

// An RDD has about a hundred methods, so they are filed by topic. No topic builds on another, and all are mixed in here.
export interface RDD<T> extends Transformations<T>, RDDActions<T>, PairMethods, NumericActions, SaveActions {}

for (const topic of [Transformations, RDDActions, PairMethods, NumericActions, SaveActions]) {
  const { constructor: _, ...methods } = Object.getOwnPropertyDescriptors<object>(topic.prototype);
  Object.defineProperties(RDD.prototype, methods);
}

markDriverOnly(RDD);

/** The RDD of a reader that can meet bad records. */
export interface FileRDD<T> extends RDD<T> {
  /** What `onError` and `onDamagedFile` have left out so far. A record counts once, however many actions read it. */
  readonly skipped: SkippedRecords;
}

/** The RDD of a row callback with `onError: 'skip'`. */
export interface SkippingRDD<T> extends RDD<T> {
  /** What has been left out so far. A row counts once, however many actions compute it. */
  readonly skipped: SkippedRows;
}
