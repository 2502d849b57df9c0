import { compareKeys } from '../../core/keys/index.js';
import type { CallSite } from '../call-site.js';
import type { Action } from './action.js';
import { Boundary } from './boundary.js';
import type { Count } from './count.js';
import type { Encoded } from './engine.js';
import type { Node } from './node.js';
import { Query } from './query.js';
import { Turns } from './turns.js';
import { Unit } from './unit.js';

const KEYS_PER_PARTITION = 100;
const MAX_KEYS = 200_000;

/** The keys at which a range partitioner cuts, chosen from a sample so that partitions are about equal. */
export class RangeBounds extends Boundary {
  keys: unknown[] = [];
  encoded: Encoded | undefined;
  readonly #turns = new Turns();

  constructor(
    /** Let go once it is sampled, or every RDD with these ranges would keep its lineage past a checkpoint. */
    public node: Node | undefined,
    private readonly count: Count,
    readonly ascending: boolean,
    private readonly site: CallSite,
  ) {
    super();
  }

  get complete(): boolean {
    return this.encoded !== undefined;
  }

  cut(): Unit {
    return new Unit(this.node as Node);
  }

  prepare(action: Action): Promise<void> {
    return this.#turns.until(
      action,
      () => this.complete,
      async () => {
        const partitions = await this.count.resolve();
        this.keys = partitions > 1 ? await this.#choose(action, partitions) : [];
        this.encoded = action.engine.encode(this.keys);
        this.unit = undefined;
        this.node = undefined;
        this.site.detach();
      },
    );
  }

  async #choose(action: Action, partitions: number): Promise<unknown[]> {
    const { node } = this.captured;
    const query = new Query(action, this.captured, node, `sample for ${this.site.method}`);
    const sampled = Math.max(1, await node.count.resolve());
    const count = Math.ceil(Math.min(MAX_KEYS, KEYS_PER_PARTITION * Math.max(partitions, sampled)) / sampled);
    type Sample = { seen: number; keys: unknown[] };
    const resultBytes = action.resultBytes;
    const samples = await query.summaries<Sample>({ op: 'sampleKeys', count }, { counts: false });
    action.resultBytes = resultBytes;

    const direction = this.ascending ? 1 : -1;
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
