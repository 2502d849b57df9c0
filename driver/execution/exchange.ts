import { isDeepStrictEqual } from 'node:util';
import { isStored, sizeOf, sliceBlock, storedUrls } from '../../core/blocks.js';
import type { Block, MapOutput, PartitionResult } from '../../core/protocol/work.js';
import { upTo } from '../arrays.js';
import type { Engine } from '../engine.js';
import { inParallel } from '../in-parallel.js';
import { PartitionContributions } from '../scheduler/accumulators.js';
import type { Job } from '../scheduler/job.js';
import type { BlockOwner } from '../scheduler/needs.js';
import { outputOf, Stage, type StageSpec } from '../scheduler/stage.js';
import { Turns } from '../turns.js';

/** A map task's output, as the driver keeps it. */
type KeptOutput = Omit<MapOutput, 'ends'> & { ends: Uint32Array | Float64Array };

const urlsOf = (outputs: KeptOutput[]) => storedUrls(outputs.map(({ block }) => block));

/**
 * The outputs of a stage of map tasks. A lost output stays listed until its task has run again, so a plan can
 * always be made: a task that reads it reports the loss, and is planned anew.
 */
export class Exchange implements BlockOwner {
  /** For each task, one from each of its legs. */
  readonly outputs: KeptOutput[][] = [];
  readonly #digests: number[] = [];
  readonly classIds = new Set<string>();
  readonly rowCounts: number[] = [];
  /** Of each task that was asked to collect them, unless it had too many. */
  readonly keyHashes = new Map<number, Int32Array>();
  readonly #wanted: Set<number>;
  readonly #suspects = new Set<string>();
  readonly #urls: Set<string>;
  readonly #contributions = new PartitionContributions();
  readonly #turns = new Turns();
  #byPartition: Map<number, (KeptOutput | number)[]> | undefined;
  #latestPartitions: Uint32Array = new Uint32Array();

  constructor(
    private readonly engine: Engine,
    private readonly tasks: number,
    private readonly spec: Omit<StageSpec, 'contributions' | 'speculate'>,
    /** Hears that a task has run again, and given other rows. */
    private readonly changed = () => {},
  ) {
    this.#wanted = new Set(upTo(tasks));
    this.#urls = engine.urlsOf(this);
  }

  get stageId(): number {
    return this.spec.stageId;
  }

  /** Runs the map tasks whose output is wanted. */
  fill(job: Job): Promise<void> {
    const isDone = () => this.#wanted.size === 0 && this.#suspects.size === 0;
    return this.#turns.until(job, isDone, async () => {
      if (this.#suspects.size > 0) await this.#findLost();
      const wanted = [...this.#wanted].sort((a, b) => a - b);
      const spec = { ...this.spec, speculate: true, contributions: this.#contributions };
      await Stage.run(job, spec, wanted, results => this.#accept(results));
    });
  }

  async recover(url: string, job: Job): Promise<void> {
    if (this.#indexesAt(new Set([url])).some(index => !this.#wanted.has(index))) this.#suspects.add(url);
    await this.fill(job);
  }

  /** The non-empty ranges of one partition, in the order of the map tasks. */
  blocksOf(partition: number): Block[] {
    this.#byPartition ??= this.#index();
    const places = this.#byPartition.get(partition) ?? [];
    const blocks: Block[] = [];
    for (let i = 0; i < places.length; i += 2) {
      const [{ block, ends }, at] = [places[i] as KeptOutput, places[i + 1] as number];
      blocks.push(sliceBlock(block, ends[at - 1] ?? 0, ends[at]));
    }
    return blocks;
  }

  /** How many requests it takes to read every partition. */
  get storedRanges(): number {
    return this.outputs
      .flat()
      .reduce((sum, { block, partitions }) => sum + (isStored(block) ? partitions.length : 0), 0);
  }

  get sizeBytes(): number {
    return this.outputs.flat().reduce((sum, { block }) => sum + sizeOf(block), 0);
  }

  /** Has every task run again. */
  startOver(): void {
    for (const index of upTo(this.tasks)) this.#wanted.add(index);
    this.#suspects.clear();
    void this.release();
  }

  release(): Promise<void> {
    return this.engine.discardAll(this.#urls);
  }

  /** For each partition, pairs of an output and a position in it. */
  #index(): Map<number, (KeptOutput | number)[]> {
    const byPartition = new Map<number, (KeptOutput | number)[]>();
    for (const output of this.outputs.flat()) {
      const { partitions } = output;
      for (let at = 0; at < partitions.length; at++) {
        const places = byPartition.get(partitions[at]);
        if (places) places.push(output, at);
        else byPartition.set(partitions[at], [output, at]);
      }
    }
    return byPartition;
  }

  #indexesAt(urls: ReadonlySet<string>): number[] {
    return this.outputs.flatMap((own, index) => (urlsOf(own).some(url => urls.has(url)) ? [index] : []));
  }

  /** Blocks seldom vanish alone, and finding each through a failed task would take a round for each. */
  async #findLost(): Promise<void> {
    const lost = new Set(this.#suspects);
    await inParallel(urlsOf(this.outputs.flat()), 32, async url => {
      if (!lost.has(url) && !(this.#urls.has(url) && (await this.engine.cluster.store.head(url)))) lost.add(url);
    });
    for (const url of this.#suspects) lost.add(url);
    this.#suspects.clear();
    for (const index of this.#indexesAt(lost)) this.#wanted.add(index);
    void this.engine.discard([...lost].filter(url => this.#urls.delete(url)));
  }

  /** A wide shuffle has tens of millions of ranges. Its tasks mostly list the same partitions, and write under 4 GB. */
  #compact({ block, partitions, ends }: MapOutput): KeptOutput {
    if (!isDeepStrictEqual(partitions, this.#latestPartitions)) this.#latestPartitions = partitions;
    return { block, partitions: this.#latestPartitions, ends: sizeOf(block) < 2 ** 32 ? new Uint32Array(ends) : ends };
  }

  #accept(results: PartitionResult[]): void {
    let changed = false;
    for (const result of results) {
      const { outputs, digest, rowCount, keyHashes } = outputOf(result, 'shuffle');
      this.rowCounts[result.partitionId] = rowCount;
      if (keyHashes) this.keyHashes.set(result.partitionId, keyHashes);
      else this.keyHashes.delete(result.partitionId);
      changed ||= (this.#digests[result.partitionId] ?? digest) !== digest;
      this.#digests[result.partitionId] = digest;
      this.outputs[result.partitionId] = outputs.map(output => this.#compact(output));
      this.#wanted.delete(result.partitionId);
      for (const url of urlsOf(outputs)) this.#urls.add(url);
      for (const id of result.classIds) this.classIds.add(id);
    }
    this.#byPartition = undefined;
    if (changed) this.changed();
  }
}
