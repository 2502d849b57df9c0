import { sizeOf } from '../../core/blocks.js';
import type { Block, KeyFilterStep, Plan, Route } from '../../core/protocol/work.js';
import { ALL_INLINE_BYTES } from '../../core/sizes.js';
import { sliceStart, sumOf } from '../arrays.js';
import type { Shuffle } from '../lineage/recipe.js';
import { collectingKeys, KeyFilter } from '../optimize/key-filter.js';
import type { Job } from '../scheduler/job.js';
import type { Needs } from '../scheduler/needs.js';
import type { StageSpec } from '../scheduler/stage.js';
import { Exchange } from './exchange.js';
import { Kept } from './kept.js';
import { keptOf } from './kept-of.js';
import { planPartition, stageOf } from './planner.js';
import { prepareSegment } from './prepare.js';
import { redoReadersOf } from './redo.js';
import { regrouped } from './regroup.js';
import { Segment } from './segment.js';

/** A partition is skewed if it has this many times its share, or most of the whole. */
const SKEW_FACTOR = 4;

/** The output of a shuffle's map tasks. Later jobs reuse it. */
export class KeptShuffle extends Kept<Shuffle> {
  #first: Exchange | undefined;
  /** What reducers read: the first level, or the second of a wide shuffle. */
  #last: Exchange | undefined;
  #complete = false;
  #wasComplete = false;
  #hasBegun = false;
  /** Whether it is the smaller side of a join and has yet to run. It then has a filter, unless its keys were too many. */
  #collectsKeys = false;
  private keyFilter: KeyFilter | undefined;
  /** If it is the larger side of a join: the shuffle whose keys filter its rows. */
  #smallerSide: KeptShuffle | undefined;
  #filteredBy: { filter: KeyFilter; block: Block } | undefined;

  get complete(): boolean {
    return this.#complete;
  }

  override get stageIds(): number[] {
    return this.#last ? [this.#last.stageId] : [];
  }

  get sizeBytes(): number {
    return this.#first?.sizeBytes ?? Infinity;
  }

  /** With the rows that a key filter has left out. */
  get rowCount(): number {
    return sumOf(this.#first?.rowCounts ?? []);
  }

  /** Waits for the other side of a join, and leaves out the keys which that side lacks. If it runs again, so does this. */
  filterByKeysOf(other: KeptShuffle): void {
    if (this.#hasBegun) return;
    other.#collectsKeys ||= !other.#hasBegun;
    if (!other.#collectsKeys && !other.keyFilter) return;
    this.#smallerSide = other;
    this.captured.need(other.boundary);
  }

  override get hasResult(): boolean {
    return this.#wasComplete;
  }

  cut(): Segment {
    const { node, routing } = this.boundary;
    if (typeof routing === 'string') return Segment.cut(this.engine, node);
    const { placement, shared } = routing;
    return Segment.cut(this.engine, node, { shared, needs: placement.kind === 'range' ? [placement.ranges] : [] });
  }

  startOver(): boolean {
    this.#first?.startOver();
    this.#closeToReaders();
    return true;
  }

  async prepare(job: Job): Promise<void> {
    if (this.#complete) return;
    this.#hasBegun = true;
    await prepareSegment(job, this.captured);
    const filter = this.#smallerSide?.keyFilter;
    const filteredBy = filter && { filter, block: await filter.block() };
    job.signal.throwIfAborted();
    this.#filteredBy = filteredBy;
    const partitions = await this.boundary.count.resolve();
    this.#first ??= this.#mapStage(partitions);
    await this.#first.fill(job);
    job.signal.throwIfAborted();
    this.#last ??= regrouped(this.engine, this.boundary.site, this.#first, partitions) ?? this.#first;
    await this.#last.fill(job);
    job.signal.throwIfAborted();
    if (this.#collectsKeys) this.#makeFilter(this.#first);
    this.#complete = true;
    this.#wasComplete = true;
  }

  plan(partition: number, needs: Needs): Plan {
    if (!this.#first || !this.#last) throw new Error('A shuffle was read before it had run');
    const { routing } = this.boundary;
    const blocks = this.#last.blocksOf(partition);
    needs.owners.add(this.#last);
    needs.addClasses(this.#first.classIds);
    needs.isFixed ||= typeof routing === 'string' || routing.isChosen;
    const sizeBytes = sumOf(blocks.map(sizeOf));
    needs.shuffledBytes += sizeBytes;
    const { value: partitions } = this.boundary.count;
    if (typeof routing !== 'string' && partitions > 1)
      needs.skews.push(() => sizeBytes > Math.min(SKEW_FACTOR / partitions, 0.75) * this.sizeBytes);
    return { kind: 'blocks', blocks, shuffled: true };
  }

  override async release(): Promise<void> {
    await Promise.all([this.#first?.release(), this.#last?.release(), this.keyFilter?.release()]);
  }

  protected override forget(): void {
    super.forget();
    void this.release();
    this.#first = undefined;
    this.#last = undefined;
    this.#hasBegun = false;
    this.#smallerSide = undefined;
  }

  #makeFilter({ keyHashes }: Exchange): void {
    const hashes = [...keyHashes.values()];
    if (hashes.length === this.boundary.node.count.value) this.keyFilter = new KeyFilter(this.engine, hashes);
    this.#collectsKeys = false;
    keyHashes.clear();
  }

  #mapStage(partitions: number): Exchange {
    const { engine, captured: segment } = this;
    const { node, site } = this.boundary;
    const maps = node.count.value;
    const inlineBytes = Math.min(engine.settings.thresholds.keptInlineBytes, Math.floor(ALL_INLINE_BYTES / maps));
    const work: StageSpec['work'] = (index, needs) => ({
      plan: planPartition(segment, node, index, needs),
      output: { kind: 'shuffle', route: this.#route(index, needs), partitions, inlineBytes },
    });
    return new Exchange(engine, maps, { ...stageOf(segment, site.method), work }, () => {
      // Until the other lost outputs are back too, nothing reads it, and so their changes cost nothing.
      if (!this.#last) return;
      this.#closeToReaders();
      redoReadersOf(
        engine,
        this.boundary,
        `A block of the shuffle in ${site} was lost, and its rows came out otherwise`,
      );
    });
  }

  #closeToReaders(): void {
    if (this.#last !== this.#first) void this.#last?.release();
    this.#last = undefined;
    this.#complete = false;
    void this.keyFilter?.release();
    this.keyFilter = undefined;
  }

  #keyFilterStep(needs: Needs): KeyFilterStep | undefined {
    if (!this.#filteredBy) return this.#collectsKeys ? collectingKeys(this.boundary.node.count.value) : undefined;
    needs.owners.add(this.#filteredBy.filter);
    return { filter: this.#filteredBy.block };
  }

  #route(mapIndex: number, needs: Needs): Route {
    const { node, count, routing } = this.boundary;
    if (routing === 'evenly')
      return { kind: 'round-robin', first: firstTurnOf(mapIndex, node.count.value, count.value) };
    if (routing === 'gathered')
      return { kind: 'fixed', partition: sliceStart(mapIndex, node.count.value, count.value) };
    const { placement } = routing;
    const code = this.captured.earlier?.code;
    if (placement.kind === 'hash') return { kind: 'hash', keyFilter: this.#keyFilterStep(needs) };
    if (placement.kind !== 'range') return { kind: 'custom', code };
    const { encoded } = keptOf(this.engine, placement.ranges).result;
    needs.addClasses(encoded.classIds);
    const { ascending, comparator } = placement.ranges;
    return { kind: 'range', bounds: encoded.bytes, ascending, compares: comparator !== undefined, code };
  }
}

/**
 * The partition at which a map task starts to deal. Each partition is first for as many tasks as any other, and the
 * tasks that are left over are spaced evenly. So inputs of one size, however tiny, fill all partitions alike.
 */
function firstTurnOf(mapIndex: number, maps: number, partitions: number): number {
  const leftOver = maps % partitions;
  const inFullRounds = maps - leftOver;
  return mapIndex < inFullRounds ? mapIndex % partitions : sliceStart(mapIndex - inFullRounds, leftOver, partitions);
}
