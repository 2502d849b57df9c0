import { randomUUID } from 'node:crypto';
import type { CacheReport, Plan, StoredBlock } from '../../core/protocol/work.js';
import type { Cache } from '../lineage/recipe.js';
import type { Job } from '../scheduler/job.js';
import type { BlockOwner, CacheTarget, Needs } from '../scheduler/needs.js';
import { Kept } from './kept.js';
import { prepareSegment } from './prepare.js';
import { Segment } from './segment.js';

/** The cached partitions of an RDD. The first task that needs one stores it; a lost one is computed again. */
export class KeptCache extends Kept<Cache> implements BlockOwner, CacheTarget {
  readonly id = randomUUID().slice(0, 13);
  readonly claims = new Map<number, Promise<void>>();
  readonly blocks = new Map<number, StoredBlock>();
  /** After `unpersist()`, jobs that began earlier compute its partitions without storing them. */
  isReleased = false;
  readonly #classIds = new Set<string>();
  /** The partitions that have been stored at some time. */
  readonly #counted = new Set<number>();
  readonly #urls = this.engine.urlsOf(this);

  get complete(): boolean {
    return this.blocks.size > 0 && this.blocks.size === this.boundary.node.count.value;
  }

  protected override get hasResult(): boolean {
    return this.#counted.size > 0;
  }

  // Jobs that began before unpersist() still plan through this cache, also when it never held a block.
  protected override forget(): void {}

  cut(): Segment {
    return new Segment(this.engine, this.boundary.node, { within: this.boundary });
  }

  async prepare(job: Job): Promise<void> {
    if (!this.complete) await prepareSegment(job, this.captured);
  }

  /** How to read a partition, if it is there. */
  plan(index: number, needs: Needs): Plan | undefined {
    const block = this.blocks.get(index);
    if (!block) return undefined;
    needs.owners.add(this);
    needs.addClasses(this.#classIds);
    needs.isFixed = true;
    return { kind: 'cached', cacheId: this.id, block };
  }

  keep({ index, block }: CacheReport, classIds: readonly string[]): boolean {
    if (this.isReleased || this.blocks.has(index)) void this.engine.discard([block.url]);
    else {
      this.blocks.set(index, block);
      this.#urls.add(block.url);
      for (const id of classIds) this.#classIds.add(id);
    }
    const isFirst = !this.#counted.has(index);
    this.#counted.add(index);
    return isFirst;
  }

  recover(url: string): void {
    if (!this.#urls.delete(url)) return;
    for (const [index, block] of this.blocks) if (block.url === url) this.blocks.delete(index);
    void this.engine.discard([url]);
  }

  override async release(): Promise<void> {
    const { node } = this.boundary;
    if (node.cache === this.boundary) node.cache = undefined;
    this.isReleased = true;
    this.blocks.clear();
    if (this.#urls.size > 0) this.engine.dropCache(this.id);
    await this.engine.discardAll(this.#urls);
  }
}
