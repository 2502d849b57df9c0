import { BlockReader, MissingBlockError, resultTooLarge, sizeOf, storedUrls } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Evidence, Operator } from '../../core/protocol/operator.js';
import type { Block, Output, PartitionResult, Plan } from '../../core/protocol/work.js';
import { ALL_INLINE_BYTES } from '../../core/sizes.js';
import { concatenate, sumOf, upTo } from '../arrays.js';
import type { FileOutput } from '../files/index.js';
import type { Node } from '../lineage/node.js';
import type { Job } from '../scheduler/job.js';
import type { BlockOwner, CacheTarget } from '../scheduler/needs.js';
import { outputOf, Stage, type StageSpec } from '../scheduler/stage.js';
import { DriverRoom } from './driver-room.js';
import { keptOf } from './kept-of.js';
import { planPartition, stageOf } from './planner.js';
import { prepareSegment } from './prepare.js';
import { provenanceOf } from './provenance.js';
import type { Segment } from './segment.js';

/** A later partition is asked for once those before it have given too few rows, and then this many times more. */
const TAKE_GROWTH = 4;

export interface ResultOptions {
  /** Ends each partition. Its captured values are the segment's own roots. */
  tail?: (index: number) => Operator;
  /** The classes that data inside that operator names. */
  classIds?: readonly string[];
  partitionIds?: readonly number[];
  /** What the action will build on the driver for each row, besides an array. */
  extraBytesPerRow?: number;
  /** False for a look at the rows that another stage will compute again. */
  counts?: boolean;
  /** False when the point of the job is its side effects. */
  speculate?: boolean;
  /** Hears of each partition's rows as they arrive, also if the job then fails. */
  onRows?(partitionId: number, rows: unknown[]): void;
  /** Caches whose rows are computed without being stored. */
  peeked?: readonly CacheTarget[];
}

const blocksOf = (result: PartitionResult) => outputOf(result, 'rows').blocks;
const classIdsOf = (results: PartitionResult[]) => [...new Set(results.flatMap(result => result.classIds))];

/** The rows of a captured segment. Each method runs a stage that computes them, and ends it in its own way. */
export class Results {
  #prepared: Promise<void> | undefined;

  constructor(
    readonly job: Job,
    readonly segment: Segment,
    readonly node: Node = segment.node,
    /** The method that wants the rows. */
    private readonly method = job.site.method,
  ) {}

  get partitions(): number {
    return this.node.count.value;
  }

  /** Runs the stages before the last. A node inside the segment is read during its preparation, and needs none. */
  prepared(): Promise<void> | undefined {
    if (this.node === this.segment.node) this.#prepared ??= prepareSegment(this.job, this.segment);
    return this.#prepared;
  }

  /** Call it before reading the rows in two passes, once they are prepared. The job starts over if the passes differ. */
  readsTwice(of: Evidence): void {
    this.segment.watch(this.node, of);
  }

  /** The rows of each partition, in the order asked for. */
  async collect<T>(options: ResultOptions = {}): Promise<T[][]> {
    await this.prepared();
    const { partitionIds = upTo(this.partitions) } = options;
    const rowsOf = new Map<number, T[]>();
    const room = new DriverRoom(options.extraBytesPerRow);
    await Stage.run(this.job, this.#spec(this.#toDriver(), options), partitionIds, async results => {
      for (const [at, rows] of (await this.#receive<T>(results, room)).entries()) {
        rowsOf.set(results[at].partitionId, rows);
        options.onRows?.(results[at].partitionId, rows);
      }
    });
    return partitionIds.map(id => rowsOf.get(id) as T[]);
  }

  /**
   * What `merge` makes of all partitions' rows after `tail`. One more task does that, so that the user's function has
   * the same values, modules and time zone as in the others.
   */
  async merged<T>(tail: Operator | undefined, merge: Operator, options: ResultOptions = {}): Promise<T[]> {
    await this.prepared();
    const { job, partitions, segment } = this;
    if (partitions === 0) return [];
    const last = partitions === 1 ? 0 : partitions;
    const inlineBytes = Math.min(job.engine.settings.thresholds.resultInlineBytes, ALL_INLINE_BYTES / partitions);
    const spec = this.#spec(
      { kind: 'rows', inlineBytes, limitBytes: Infinity },
      { ...options, tail: tail && (() => tail) },
    );
    const partials: PartitionResult[] = [];
    const run = (partitionIds: number[]) =>
      stage.runTask(partitionIds, results => {
        for (const result of results) partials[result.partitionId] = result;
      });
    const owner: BlockOwner = {
      recover: url =>
        job.all(partials.flatMap((result, id) => (storedUrls(blocksOf(result)).includes(url) ? [run([id])] : []))),
    };
    const work: StageSpec['work'] = (index, needs) => {
      if (index !== last) return spec.work(index, needs);
      needs.owners.add(owner);
      needs.addClasses(classIdsOf(partials));
      const input: Plan =
        last === 0 ? spec.work(0, needs).plan : { kind: 'blocks', blocks: partials.flatMap(blocksOf), shuffled: false };
      const code = segment.earlier?.code;
      return {
        plan: { kind: 'apply', operator: merge, parents: [input], index, slot: 0, code },
        output: this.#toDriver(),
      };
    };
    const stage = new Stage(job, { ...spec, work }, upTo(last), 1);
    let rows: T[] = [];
    const accept = async (results: PartitionResult[]) => {
      [rows] = await this.#receive<T>(results, new DriverRoom(options.extraBytesPerRow));
    };
    try {
      await job.all(stage.tasks.map(run));
      await job.all([stage.runTask([last], accept)]);
      return rows;
    } finally {
      stage.end();
      void job.engine.discard(storedUrls(partials.flatMap(blocksOf)));
    }
  }

  /** All partitions' rows after `tail`, in order. */
  async summaries<T>(tail: Operator, options: ResultOptions = {}): Promise<T[]> {
    return concatenate(await this.collect<T>({ ...options, tail: () => tail }));
  }

  /** Scans one partition, then more and more, as Spark does. */
  async take<T>(count: number, options: ResultOptions = {}): Promise<T[]> {
    if (count > 0) await this.prepared();
    let rows: T[] = [];
    for (let scanned = 0; rows.length < count && scanned < this.partitions; ) {
      const wanted = count - rows.length;
      const estimate = rows.length === 0 ? Infinity : Math.ceil((1.5 * wanted * scanned) / rows.length);
      const more = Math.min(Math.max(1, Math.min(estimate, scanned * TAKE_GROWTH)), this.partitions - scanned);
      const partitionIds = upTo(more).map(at => scanned + at);
      const peeked = [...this.segment.boundaries]
        .flatMap(boundary => (boundary.kind === 'cache' ? keptOf(this.job.engine, boundary) : []))
        .filter(cache => cache.mayBePeekedAt);
      rows = rows.concat(await this.summaries<T>({ op: 'limit', count: wanted }, { ...options, partitionIds, peeked }));
      for (const cache of peeked) cache.notePeek();
      scanned += more;
    }
    return rows.slice(0, count);
  }

  /** Writes a part for each partition, and publishes all or none. Returns the classes that the rows name. */
  async save(target: FileOutput): Promise<string[]> {
    const { signal, engine } = this.job;
    const inputs = [...this.node.lineage()].flatMap(
      ({ recipe }) => (recipe.kind === 'source' && recipe.source.input) || [],
    );
    // The job may read the table that it changes.
    await target.repair(engine.files, signal);
    const plans = await Promise.all(inputs.map(input => input.plan(engine.files)));
    const sourceUrls = plans.flatMap(plan => plan.sourceUrls);
    const sample = (rows: number) => this.take(rows, { counts: false });
    const output = await target.begin(engine.files, {
      sourceUrls,
      sample,
      signal,
      places: () => [this.job, ...this.node.lineage()].map(({ site }) => site.place),
      provenance: record => provenanceOf(record, this.segment, keptOf),
    });
    try {
      await this.prepared();
      const results = await this.#runAll({ kind: 'files', write: output.write });
      await output.commit(results.flatMap(result => outputOf(result, 'files').parts));
      return classIdsOf(results);
    } catch (error) {
      await output.abort();
      throw error;
    }
  }

  /** Leaves each partition's rows in a block, for later tasks. */
  async store(): Promise<{ blocks: Block[][]; classIds: string[] }> {
    await this.prepared();
    const inlineBytes = this.job.engine.settings.thresholds.keptInlineBytes;
    const results = await this.#runAll({ kind: 'rows', inlineBytes, limitBytes: Infinity });
    return { blocks: results.map(blocksOf), classIds: classIdsOf(results) };
  }

  /** Runs a few tasks ahead of the reader. Their rows wait in the store, so the driver holds little. */
  async *stream(): AsyncGenerator<unknown[]> {
    await this.prepared();
    if (this.partitions === 0) return;
    const { job } = this;
    const inlineBytes = job.engine.settings.thresholds.resultInlineBytes / 8;
    const spec = this.#spec({ kind: 'rows', inlineBytes, limitBytes: Infinity }, {});
    const stage = new Stage(job, spec, upTo(this.partitions));
    const ahead: Promise<Block[]>[] = [];
    const start = async (partitionIds: number[]) => {
      let blocks: Block[] = [];
      const running = stage.runTask(partitionIds, results => {
        blocks = results.flatMap(blocksOf);
      });
      await running.catch(error => job.fail(error));
      return blocks;
    };
    try {
      for (let started = 0; started < stage.tasks.length || ahead.length > 0; ahead.shift()) {
        while (started < stage.tasks.length && ahead.length <= job.engine.cluster.concurrency) {
          ahead.push(start(stage.tasks[started++]));
        }
        const blocks = await ahead[0];
        job.signal.throwIfAborted();
        for (const block of blocks) yield* this.#read([block], new DriverRoom());
        void job.engine.discard(storedUrls(blocks));
      }
    } catch (error) {
      if (!(error instanceof MissingBlockError)) throw error;
      // Some of the block's rows may have been handed out, and a second run needn't give them in the same order.
      throw new LambdaRddError(
        'STORAGE_FAILED',
        `Rows that waited for ${job.site} are gone or damaged (${error.url}). ` +
          'Check that nothing else deletes from that place, and read the RDD again.',
      );
    } finally {
      if (ahead.length > 0) job.fail(new Error('The reader stopped early'));
      void job.engine.discard(storedUrls((await Promise.all(ahead)).flat()));
      stage.end();
    }
  }

  async #runAll(output: Output): Promise<PartitionResult[]> {
    const all: PartitionResult[] = [];
    await Stage.run(this.job, this.#spec(output, {}), upTo(this.partitions), results => {
      for (const result of results) all[result.partitionId] = result;
    });
    return all;
  }

  #toDriver(): Output {
    const { maxResultBytes, thresholds } = this.job.engine.settings;
    return { kind: 'rows', inlineBytes: thresholds.resultInlineBytes, limitBytes: maxResultBytes };
  }

  /** Decodes the rows of each result, if they are within the limits. */
  async #receive<T>(results: PartitionResult[], room: DriverRoom): Promise<T[][]> {
    const { job } = this;
    const blocks = results.flatMap(blocksOf);
    const sizeBytes = sumOf(blocks.map(sizeOf));
    const limitBytes = job.engine.settings.maxResultBytes;
    job.resultBytes += sizeBytes;
    try {
      if (job.resultBytes > limitBytes) throw resultTooLarge(limitBytes);
      const all: T[][] = [];
      for (const result of results) {
        const batches: unknown[][] = [];
        for await (const batch of this.#read(blocksOf(result), room)) {
          job.signal.throwIfAborted();
          room.addRows(batch.length);
          batches.push(batch);
        }
        all.push(concatenate(batches) as T[]);
      }
      return all;
    } catch (error) {
      job.resultBytes -= sizeBytes;
      throw error;
    } finally {
      void job.engine.discard(storedUrls(blocks));
    }
  }

  #read(blocks: Block[], room: DriverRoom): AsyncIterable<unknown[]> {
    const { cluster, shipper } = this.job.engine;
    room.expect(sumOf(blocks.map(sizeOf)));
    return new BlockReader(cluster.store, blocks).batches(shipper.classes, room.check);
  }

  #spec(
    output: Output,
    { tail, classIds = [], counts = true, speculate = true, peeked = [] }: ResultOptions,
  ): StageSpec {
    const { segment, node } = this;
    return {
      ...stageOf(segment, this.method),
      speculate,
      stopsEarly: tail?.(0).op === 'limit',
      contributions: counts ? this.job.contributionsOf(segment) : undefined,
      work(index, needs) {
        needs.addClasses(classIds);
        needs.peeked = peeked;
        const plan = planPartition(segment, node, index, needs);
        if (!tail) return { plan, output };
        return { plan: { kind: 'apply', operator: tail(index), parents: [plan], index, slot: 0 }, output };
      },
    };
  }
}
