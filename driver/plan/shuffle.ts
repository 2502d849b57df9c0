import { sizeOf } from '../../core/blocks.js';
import type { Plan, Route } from '../../core/protocol/work.js';
import type { CallSite } from '../call-site.js';
import type { Action } from './action.js';
import { Boundary } from './boundary.js';
import type { Count } from './count.js';
import { Exchange } from './exchange.js';
import type { Node } from './node.js';
import type { Planner } from './planner.js';
import { regrouped } from './regroup.js';
import { Unit } from './unit.js';

/** A map task's output rides in its reply up to this size, which saves a small job all its requests to the store. */
const INLINE_BYTES = 16 << 10;
/** But one reducer's request may have to carry all of it. */
const ALL_INLINE_BYTES = 4 << 20;

/** Where a shuffle sends each row. */
export interface Routing {
  count: Count;
  /** Whether the user chose the number of partitions. */
  isChosen: boolean;
  /** Travel with the map tasks. */
  values?: readonly unknown[];
  /** Must be complete before the map tasks run. */
  needs?: readonly Boundary[];
  route(mapIndex: number, planner: Planner): Route;
}

/** Moves the rows of an RDD to new partitions. Later jobs reuse its output. */
export class Shuffle extends Boundary {
  #first: Exchange | undefined;
  /** What reducers read: the first level, or the second of a wide shuffle. */
  #last: Exchange | undefined;
  #complete = false;

  constructor(
    readonly node: Node,
    readonly routing: Routing,
    readonly site: CallSite,
  ) {
    super();
  }

  get complete(): boolean {
    return this.#complete;
  }

  override get stageIds(): number[] {
    return this.#last ? [this.#last.stageId] : [];
  }

  get sizeBytes(): number {
    return this.#first?.sizeBytes ?? Infinity;
  }

  cut(): Unit {
    const { values = [], needs } = this.routing;
    return new Unit(this.node, { roots: values.map(value => ({ value, site: this.site })), needs });
  }

  async prepare(action: Action): Promise<void> {
    if (this.#complete) return;
    await this.captured.prepare(action);
    const partitions = await this.routing.count.resolve();
    this.#first ??= this.#mapStage(partitions);
    await this.#first.fill(action);
    this.#last ??= regrouped(action.engine, this.site, this.#first, partitions) ?? this.#first;
    await this.#last.fill(action);
    this.#complete = true;
  }

  plan(partition: number, planner: Planner): Plan {
    if (!this.#first || !this.#last) throw new Error('A shuffle was read before it had run');
    const blocks = this.#last.blocksOf(partition);
    planner.reads(this.#last, this.#first.classIds);
    planner.isFixed ||= this.routing.isChosen;
    for (const block of blocks) planner.shuffledBytes += sizeOf(block);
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
    const { node, routing, site, captured: unit } = this;
    const maps = node.count.value;
    const inlineBytes = Math.min(INLINE_BYTES, Math.floor(ALL_INLINE_BYTES / maps));
    return new Exchange(node.engine, site, maps, {
      stageId: node.engine.nextStageId++,
      name: unit.nameWith(site.method),
      parentIds: unit.parentStageIds,
      unit,
      work: (index, planner) => ({
        plan: planner.plan(unit, node, index),
        output: { kind: 'shuffle', route: routing.route(index, planner), partitions, inlineBytes },
      }),
    });
  }
}
