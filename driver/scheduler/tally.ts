import { decodeValue } from '../../core/codec/index.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Accumulated } from '../../core/protocol/work.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { Feeder } from './needs.js';

/** What one partition added to accumulators. */
export interface Contribution {
  partitionId: number;
  accumulated: Accumulated;
  feeders: readonly Feeder[];
  /** Whether some rows may not have been computed, so that it can't stand for another run of its feeders. */
  stoppedEarly?: boolean;
}

/** The partitions of each RDD that have added to an accumulator, in any job. */
const counted = new WeakMap<Node, Set<number>>();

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

  /**
   * The accumulators for which this contribution repeats an earlier one of the job. Say that a callback of `pairs` adds
   * to an accumulator. `pairs.join(pairs)` shuffles `pairs` twice, so two tasks compute its partition 3, and each reports
   * the same additions. Both were fed by that one partition and no other, so the second is left out. A task that also
   * ran another feeding callback reports one sum for both, which can't be parted: it counts, with a warning.
   */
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

  /** Warns of a partition that counts twice: in one task, in two different ones, or in two jobs. */
  #noteComputed(feeders: readonly Feeder[]): void {
    const fresh: [Node, number][] = [];
    for (const { accumulatorId, node, index } of feeders) {
      if (!node) continue;
      const isTwice = (other: Feeder) =>
        other.accumulatorId === accumulatorId && other.node === node && other.index === index;
      if (counted.get(node)?.has(index) || feeders.filter(isTwice).length > 1) this.#warn(node);
      fresh.push([node, index]);
    }
    for (const [node, index] of fresh) counted.set(node, (counted.get(node) ?? new Set<number>()).add(index));
  }

  #warn({ site }: Node): void {
    this.engine.warnOnce(
      'ACCUMULATOR_RECOMPUTED',
      `${site} adds to an accumulator and has been computed again, so some rows were counted twice. ` +
        'Call cache() on its RDD before the first action.',
    );
  }
}
