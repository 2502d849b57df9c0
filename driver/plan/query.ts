import { BlockReader, MissingBlockError, resultTooLarge, sizeOf, storedUrls } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Operator } from '../../core/protocol/operator.js';
import type { Block, Output, PartitionResult } from '../../core/protocol/work.js';
import type { FileOutput } from '../files/index.js';
import type { Action } from './action.js';
import type { Node } from './node.js';
import { outputOf, Stage, type StageSpec } from './stage.js';
import type { Unit } from './unit.js';

/** A partition's rows ride in the reply up to this size. */
const INLINE_BYTES = 1 << 20;
/** Rows that the driver only passes on to later tasks stay with it up to this size. */
const KEPT_INLINE_BYTES = 16 << 10;
/** A later partition is asked for once those before it have given too few rows, and then this many times more. */
const TAKE_GROWTH = 4;

export interface RunOptions {
  /** Ends each partition. Its captured values are the unit's own roots. */
  tail?: (index: number) => Operator;
  partitionIds?: readonly number[];
  /** False for a look at the rows that another stage will compute again. */
  counts?: boolean;
  /** False when the point of the job is its side effects. */
  speculate?: boolean;
}

export const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

const classIdsOf = (results: PartitionResult[]) => [...new Set(results.flatMap(result => result.classIds))];

/** The ways to run the last stage of a captured unit, and bring its output to the driver. */
export class Query {
  #prepared: Promise<void> | undefined;

  constructor(
    readonly action: Action,
    readonly unit: Unit,
    readonly node: Node = unit.node,
    /** The method that wants the rows. */
    private readonly method = action.site.method,
  ) {}

  get partitions(): number {
    return this.node.count.value;
  }

  /** Runs the stages before the last. A query of a node inside the unit comes from its preparation, and needs none. */
  prepared(): Promise<void> | undefined {
    if (this.node === this.unit.node) this.#prepared ??= this.unit.prepare(this.action);
    return this.#prepared;
  }

  /** The rows of each partition, in the order asked for. */
  async collect<T>(options: RunOptions = {}): Promise<T[][]> {
    await this.prepared();
    const { action } = this;
    const { partitionIds = upTo(this.partitions) } = options;
    const limitBytes = action.engine.settings.maxResultBytes;
    const rowsOf = new Map<number, T[]>();
    const spec = this.#spec({ kind: 'rows', inlineBytes: INLINE_BYTES, limitBytes }, options);
    await Stage.run(action, spec, partitionIds, async results => {
      const blocks = results.map(result => outputOf(result, 'rows').block);
      const sizeBytes = blocks.reduce((sum, block) => sum + sizeOf(block), 0);
      action.resultBytes += sizeBytes;
      try {
        if (action.resultBytes > limitBytes) throw resultTooLarge(limitBytes);
        for (const [at, block] of blocks.entries()) {
          const batches: unknown[][] = [];
          for await (const batch of this.#read(block)) batches.push(batch);
          rowsOf.set(results[at].partitionId, concatenate(batches) as T[]);
        }
      } catch (error) {
        action.resultBytes -= sizeBytes;
        throw error;
      } finally {
        void action.engine.discard(storedUrls(blocks));
      }
    });
    return partitionIds.map(id => rowsOf.get(id) as T[]);
  }

  /** All partitions' rows after `tail`, in order. */
  async summaries<T>(tail: Operator, options: RunOptions = {}): Promise<T[]> {
    return concatenate(await this.collect<T>({ ...options, tail: () => tail }));
  }

  /** Scans one partition, then more and more, as Spark does. */
  async take<T>(count: number, options: RunOptions = {}): Promise<T[]> {
    if (count > 0) await this.prepared();
    let rows: T[] = [];
    for (let scanned = 0; rows.length < count && scanned < this.partitions; ) {
      const wanted = count - rows.length;
      const estimate = rows.length === 0 ? Infinity : Math.ceil((1.5 * wanted * scanned) / rows.length);
      const more = Math.min(Math.max(1, Math.min(estimate, scanned * TAKE_GROWTH)), this.partitions - scanned);
      const partitionIds = upTo(more).map(at => scanned + at);
      rows = rows.concat(await this.summaries<T>({ op: 'limit', count: wanted }, { ...options, partitionIds }));
      scanned += more;
    }
    return rows.slice(0, count);
  }

  /** Writes a part for each partition, and publishes all or none. Returns the classes that the rows name. */
  async save(target: FileOutput): Promise<string[]> {
    const { signal, engine } = this.action;
    const inputs = [...this.node.lineage()].flatMap(node => node.recipe.input ?? []);
    const plans = await Promise.all(inputs.map(input => input.plan(engine.files)));
    const sourceUrls = plans.flatMap(plan => plan.sourceUrls);
    const sample = (rows: number) => this.take(rows, { counts: false });
    const output = await target.begin(engine.files, { sourceUrls, sample, signal });
    try {
      await this.prepared();
      const results = await this.#runAll({ kind: 'files', write: output.write });
      await output.commit(results.map(result => outputOf(result, 'files').part));
      return classIdsOf(results);
    } catch (error) {
      await output.abort();
      throw error;
    }
  }

  /** Leaves each partition's rows in a block, for later tasks. */
  async store(): Promise<{ blocks: Block[]; classIds: string[] }> {
    await this.prepared();
    const results = await this.#runAll({ kind: 'rows', inlineBytes: KEPT_INLINE_BYTES, limitBytes: Infinity });
    return { blocks: results.map(result => outputOf(result, 'rows').block), classIds: classIdsOf(results) };
  }

  /** Runs a few tasks ahead of the reader. Their rows wait in the store, so the driver holds little. */
  async *stream(): AsyncGenerator<unknown[]> {
    await this.prepared();
    if (this.partitions === 0) return;
    const { action } = this;
    const spec = this.#spec({ kind: 'rows', inlineBytes: INLINE_BYTES / 8, limitBytes: Infinity }, {});
    const stage = new Stage(action, spec, upTo(this.partitions));
    const ahead: Promise<Block[]>[] = [];
    const start = async (partitionIds: number[]) => {
      let blocks: Block[] = [];
      const running = stage.runTask(partitionIds, results => {
        blocks = results.map(result => outputOf(result, 'rows').block);
      });
      await running.catch(error => action.job.abort(error));
      return blocks;
    };
    try {
      for (let started = 0; started < stage.tasks.length || ahead.length > 0; ahead.shift()) {
        while (started < stage.tasks.length && ahead.length <= action.engine.cluster.concurrency) {
          ahead.push(start(stage.tasks[started++]));
        }
        const blocks = await ahead[0];
        action.signal.throwIfAborted();
        for (const block of blocks) yield* this.#read(block);
        void action.engine.discard(storedUrls(blocks));
      }
    } catch (error) {
      if (!(error instanceof MissingBlockError)) throw error;
      // Some of the block's rows may have been handed out, and a second run needn't give them in the same order.
      throw new LambdaRddError(
        'STORAGE_FAILED',
        `Rows that waited for ${action.site} are gone or damaged (${error.url}). ` +
          'Check that nothing else deletes from that place, and read the RDD again.',
      );
    } finally {
      if (ahead.length > 0) action.job.abort(new Error('The reader stopped early'));
      void action.engine.discard(storedUrls((await Promise.all(ahead)).flat()));
      stage.end();
    }
  }

  async #runAll(output: Output): Promise<PartitionResult[]> {
    const all: PartitionResult[] = [];
    await Stage.run(this.action, this.#spec(output, {}), upTo(this.partitions), results => {
      for (const result of results) all[result.partitionId] = result;
    });
    return all;
  }

  #read(block: Block): AsyncIterable<unknown[]> {
    const { cluster, shipper } = this.action.engine;
    return new BlockReader(cluster.store, [block]).batches(shipper.classes);
  }

  #spec(output: Output, { tail, counts = true, speculate = true }: RunOptions): StageSpec {
    const { unit, node } = this;
    return {
      stageId: this.action.engine.nextStageId++,
      name: unit.nameWith(this.method),
      parentIds: unit.parentStageIds,
      unit,
      speculate,
      counts: () => counts,
      work(index, planner) {
        const plan = planner.plan(unit, node, index);
        if (!tail) return { plan, output };
        return { plan: { kind: 'apply', operator: tail(index), parents: [plan], index, slot: 0 }, output };
      },
    };
  }
}

/** Much faster than `flat()`, and keeps to one level. */
export function concatenate<T>(arrays: readonly T[][]): T[] {
  if (arrays.length === 1) return arrays[0];
  const all: T[] = [];
  for (const array of arrays) for (let at = 0; at < array.length; at++) all.push(array[at]);
  return all;
}
