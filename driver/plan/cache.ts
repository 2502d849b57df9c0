import { randomUUID } from 'node:crypto';
import type { CacheReport, Plan, StoredBlock } from '../../core/protocol/work.js';
import type { Action } from './action.js';
import { type BlockOwner, Boundary } from './boundary.js';
import type { Node } from './node.js';
import type { Planner } from './planner.js';
import { Unit } from './unit.js';

/** The cached partitions of an RDD. The first task that needs one stores it; a lost one is computed again. */
export class Cache extends Boundary implements BlockOwner {
  readonly id = randomUUID().slice(0, 13);
  /** The partitions that a task is computing now. */
  readonly claims = new Map<number, Promise<void>>();
  readonly blocks = new Map<number, StoredBlock>();
  readonly classIds = new Set<string>();
  /** The partitions that have been stored at some time. */
  readonly #counted = new Set<number>();
  readonly #urls: Set<string>;
  #released = false;

  /** A checkpoint moves it to a copy of the node that still has the lineage. */
  constructor(public node: Node) {
    super();
    this.#urls = node.engine.urlsOf(this);
    node.scope?.boundaries.add(this);
  }

  get complete(): boolean {
    return this.blocks.size > 0 && this.blocks.size === this.node.count.value;
  }

  override get seenThrough(): Iterable<Boundary> {
    return this.complete ? [] : (this.unit?.boundaries ?? []);
  }

  protected override get hasResult(): boolean {
    return this.#counted.size > 0;
  }

  // Jobs that began before unpersist() still plan through this cache, also when it never held a block.
  protected override forget(): void {}

  cut(): Unit {
    return new Unit(this.node, { within: this });
  }

  async prepare(action: Action): Promise<void> {
    if (!this.complete) await this.captured.prepare(action);
  }

  plan(index: number, planner: Planner, uncached: (unit: Unit) => Plan): Plan {
    const block = this.blocks.get(index);
    if (block) {
      planner.reads(this, this.classIds);
      planner.isFixed = true;
      return { kind: 'cached', cacheId: this.id, block };
    }
    const { captured: unit } = this;
    if (this.#released) return { kind: 'unit', code: unit.code, parent: uncached(unit) };
    return {
      kind: 'unit',
      code: unit.code,
      parent: planner.store(this, unit, index),
      store: { cacheId: this.id, index },
    };
  }

  /** Returns whether this is the first time that the partition was computed. */
  keep({ index, block }: CacheReport, classIds: readonly string[]): boolean {
    if (this.#released || this.blocks.has(index)) void this.node.engine.discard([block.url]);
    else {
      this.blocks.set(index, block);
      this.#urls.add(block.url);
      for (const id of classIds) this.classIds.add(id);
    }
    const isFirst = !this.#counted.has(index);
    this.#counted.add(index);
    return isFirst;
  }

  recover(url: string): void {
    if (!this.#urls.delete(url)) return;
    for (const [index, block] of this.blocks) if (block.url === url) this.blocks.delete(index);
    void this.node.engine.discard([url]);
  }

  override async release(): Promise<void> {
    const { node } = this;
    if (node.cache === this) node.cache = undefined;
    this.#released = true;
    this.blocks.clear();
    if (this.#urls.size > 0) node.engine.dropCache(this.id);
    await node.engine.discardAll(this.#urls);
  }
}
