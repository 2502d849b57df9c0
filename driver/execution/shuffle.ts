import { sizeOf } from '../../core/blocks.js';
import type { Plan, Route } from '../../core/protocol/work.js';
import { MIB } from '../../core/sizes.js';
import { sliceStart } from '../arrays.js';
import type { Shuffle } from '../lineage/recipe.js';
import type { Job } from '../scheduler/job.js';
import type { Needs } from '../scheduler/needs.js';
import { Exchange } from './exchange.js';
import { Kept } from './kept.js';
import { keptOf } from './kept-of.js';
import { planPartition, stageOf } from './planner.js';
import { prepareSegment } from './prepare.js';
import { regrouped } from './regroup.js';
import { Segment } from './segment.js';

/** Small outputs ride in replies, which saves a small job all its requests. But one reducer may have to be sent all. */
const ALL_INLINE_BYTES = 4 * MIB;

/** The output of a shuffle's map tasks. Later jobs reuse it. */
export class KeptShuffle extends Kept<Shuffle> {
  #first: Exchange | undefined;
  /** What reducers read: the first level, or the second of a wide shuffle. */
  #last: Exchange | undefined;
  #complete = false;

  get complete(): boolean {
    return this.#complete;
  }

  override get stageIds(): number[] {
    return this.#last ? [this.#last.stageId] : [];
  }

  get sizeBytes(): number {
    return this.#first?.sizeBytes ?? Infinity;
  }

  cut(): Segment {
    const { node, routing, site } = this.boundary;
    const placement = typeof routing === 'string' ? undefined : routing.placement;
    return new Segment(this.engine, node, {
      roots: placement?.kind === 'custom' ? [{ value: placement.partitioner, site }] : [],
      needs: placement?.kind === 'range' ? [placement.ranges] : [],
    });
  }

  async prepare(job: Job): Promise<void> {
    if (this.#complete) return;
    await prepareSegment(job, this.captured);
    const partitions = await this.boundary.count.resolve();
    this.#first ??= this.#mapStage(partitions);
    await this.#first.fill(job);
    this.#last ??= regrouped(this.engine, this.boundary.site, this.#first, partitions) ?? this.#first;
    await this.#last.fill(job);
    this.#complete = true;
  }

  plan(partition: number, needs: Needs): Plan {
    if (!this.#first || !this.#last) throw new Error('A shuffle was read before it had run');
    const { routing } = this.boundary;
    const blocks = this.#last.blocksOf(partition);
    needs.owners.add(this.#last);
    needs.addClasses(this.#first.classIds);
    needs.isFixed ||= typeof routing === 'string' || routing.isChosen;
    for (const block of blocks) needs.shuffledBytes += sizeOf(block);
    return { kind: 'blocks', blocks, shuffled: true };
  }

  override async release(): Promise<void> {
    await Promise.all([this.#first?.release(), this.#last?.release()]);
  }

  protected override forget(): void {
    super.forget();
    void this.release();
    this.#first = undefined;
    this.#last = undefined;
  }

  #mapStage(partitions: number): Exchange {
    const { engine, captured: segment } = this;
    const { node, site } = this.boundary;
    const maps = node.count.value;
    const inlineBytes = Math.min(engine.settings.thresholds.keptInlineBytes, Math.floor(ALL_INLINE_BYTES / maps));
    return new Exchange(engine, site, maps, {
      ...stageOf(segment, site.method),
      work: (index, needs) => ({
        plan: planPartition(segment, node, index, needs),
        output: { kind: 'shuffle', route: this.#route(index, needs), partitions, inlineBytes },
      }),
    });
  }

  #route(mapIndex: number, needs: Needs): Route {
    const { node, count, routing } = this.boundary;
    if (routing === 'evenly') return { kind: 'round-robin' };
    if (routing === 'gathered')
      return { kind: 'fixed', partition: sliceStart(mapIndex, node.count.value, count.value) };
    const { placement } = routing;
    if (placement.kind !== 'range') return { kind: placement.kind };
    const { encoded } = keptOf(this.engine, placement.ranges).result;
    needs.addClasses(encoded.classIds);
    return { kind: 'range', bounds: encoded.bytes, ascending: placement.ranges.ascending };
  }
}
