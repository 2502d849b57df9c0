import { compareKeys } from '../../core/keys/index.js';
import type { Encoded } from '../engine.js';
import type { KeyRanges } from '../lineage/recipe.js';
import type { Job } from '../scheduler/job.js';
import { KeptForGood } from './kept.js';
import { Results } from './results.js';

const KEYS_PER_PARTITION = 100;
const MAX_KEYS = 200_000;

interface Bounds {
  /** The last key of each partition but the final one. */
  keys: unknown[];
  encoded: Encoded;
}

/** The keys at which a range partitioner cuts, chosen from a sample so that partitions are about equal. */
export class RangeBounds extends KeptForGood<KeyRanges, Bounds> {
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
    type Sample = { seen: number; keys: unknown[] };
    const resultBytes = job.resultBytes;
    const samples = await results.summaries<Sample>({ op: 'sampleKeys', count }, { counts: false });
    job.resultBytes = resultBytes;

    const direction = this.boundary.ascending ? 1 : -1;
    const weighted = samples.flatMap(({ seen, keys }) => keys.map(key => ({ key, rows: seen / keys.length })));
    weighted.sort((a, b) => direction * compareKeys(a.key, b.key));
    const step = samples.reduce((rows, sample) => rows + sample.seen, 0) / partitions;
    const bounds: unknown[] = [];
    let rowsSoFar = 0;
    for (const { key, rows } of weighted) {
      rowsSoFar += rows;
      if (bounds.length === partitions - 1 || rowsSoFar < step * (bounds.length + 1)) continue;
      if (bounds.length === 0 || compareKeys(key, bounds.at(-1)) !== 0) bounds.push(key);
    }
    return bounds;
  }
}
