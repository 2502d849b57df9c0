import { decodeValue } from '../../core/codec/index.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Accumulated } from '../../core/protocol/work.js';
import type { Engine } from './engine.js';
import type { Node } from './node.js';
import type { Feeder } from './planner.js';

/** What one partition added to accumulators. */
export interface Contribution {
  partitionId: number;
  accumulated: Accumulated;
  feeders: readonly Feeder[];
  /** Whether some rows may not have been computed, so that it can't stand for another run of its feeders. */
  stoppedEarly?: boolean;
}

/** Counts one job's contributions, each once. */
export class Tally {
  readonly #seen = new Set<string>();

  constructor(private readonly engine: Engine) {}

  /** In partition order, so that the total doesn't depend on which task ended first. */
  add(contributions: Contribution[]): void {
    const ordered = contributions.sort((a, b) => a.partitionId - b.partitionId);
    const wholeFirst = ordered.toSorted((a, b) => Number(a.stoppedEarly ?? false) - Number(b.stoppedEarly ?? false));
    const repeats = new Map(wholeFirst.map(each => [each, this.#repeatedIn(each)]));
    for (const contribution of ordered) {
      const { accumulated, feeders } = contribution;
      const repeated = repeats.get(contribution) as Set<string>;
      this.#noteComputed(feeders.filter(feeder => !repeated.has(feeder.accumulatorId)));
      if (!accumulated) continue;
      const parts = decodeValue(accumulated, this.engine.shipper.classes) as Map<string, unknown>;
      for (const [id, part] of parts) if (!repeated.has(id)) Accumulator.mergeInto(id, part);
    }
  }

  /** The accumulators that the very same partitions have fed already in this job, as both sides of a self-join do. */
  #repeatedIn({ feeders, stoppedEarly }: Contribution): Set<string> {
    const keys = new Map<string, string>();
    for (const { accumulatorId: id, node, index } of feeders) {
      keys.set(id, `${keys.get(id) ?? id} ${node?.id ?? `own-${this.#seen.size}`}:${index}`);
    }
    const repeated = new Set<string>();
    for (const [id, key] of keys) {
      if (this.#seen.has(key)) repeated.add(id);
      else if (!stoppedEarly) this.#seen.add(key);
    }
    return repeated;
  }

  #noteComputed(feeders: readonly Feeder[]): void {
    const fresh: [Node, number][] = [];
    for (const { accumulatorId, node, index } of feeders) {
      if (!node) continue;
      const isTwice = (other: Feeder) =>
        other.accumulatorId === accumulatorId && other.node === node && other.index === index;
      if (node.counted.has(index) || feeders.filter(isTwice).length > 1) this.#warn(node);
      fresh.push([node, index]);
    }
    for (const [node, index] of fresh) node.counted.add(index);
  }

  #warn({ site }: Node): void {
    this.engine.warnOnce(
      'ACCUMULATOR_RECOMPUTED',
      `${site} adds to an accumulator and has been computed again, so some rows were counted twice. ` +
        'Call cache() on its RDD before the first action.',
    );
  }
}
