import { compareKeys } from '../../core/keys/index.js';
import { chooseBounds, type KeySample } from '../../core/routing.js';
import type { Encoded } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { KeyRanges } from '../lineage/recipe.js';
import type { Job } from '../scheduler/job.js';
import { KeptForGood } from './kept.js';
import { Results } from './results.js';
import { Segment } from './segment.js';

const KEYS_PER_PARTITION = 100;
const MAX_KEYS = 200_000;

interface Bounds {
  /** The last key of each partition but the final one. */
  keys: unknown[];
  encoded: Encoded;
}

/** The keys at which a range partitioner cuts, chosen from a sample so that partitions are about equal. */
export class RangeBounds extends KeptForGood<KeyRanges, Bounds> {
  override cut(): Segment {
    return Segment.cut(this.engine, this.boundary.node as Node, { shared: this.boundary.comparator });
  }

  protected async compute(job: Job): Promise<Bounds> {
    const partitions = await this.boundary.count.resolve();
    const keys = partitions > 1 ? await this.#choose(job, partitions) : [];
    return { keys, encoded: this.engine.encode(keys) };
  }

  async #choose(job: Job, partitions: number): Promise<unknown[]> {
    const { node } = this.captured;
    const results = new Results(job, this.captured, node, `sample for ${this.boundary.site.method}`);
    const sampled = Math.max(1, await node.count.resolve());
    const count = Math.ceil(Math.min(MAX_KEYS, KEYS_PER_PARTITION * Math.max(partitions, sampled)) / sampled);
    const { ascending, comparator } = this.boundary;
    const { resultBytes } = job;
    try {
      const sample = { op: 'sampleKeys', count } as const;
      if (comparator) return await results.merged(sample, { op: 'bounds', partitions, ascending }, { counts: false });
      const samples = await results.summaries<KeySample>(sample, { counts: false });
      return chooseBounds(samples, partitions, ascending, compareKeys);
    } finally {
      job.resultBytes = resultBytes;
    }
  }
}
