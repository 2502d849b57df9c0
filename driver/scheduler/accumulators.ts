import { decodeValue } from '../../core/codec/index.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Accumulated } from '../../core/protocol/work.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';

/** Says that the callbacks of one partition can add to an accumulator. */
export interface AccumulatorUse {
  accumulatorId: string;
  /** Missing when it is the action's own callback. */
  node?: Node;
  index: number;
}

/** What one partition added to accumulators. */
export interface Contribution {
  partitionId: number;
  accumulated: Accumulated;
  accumulatorUses: readonly AccumulatorUse[];
  /** Whether some rows may not have been computed, so that it can't stand for another run of the same callbacks. */
  stoppedEarly: boolean;
}

/** The contributions of one RDD's partitions, so that each counts once, however often it is computed. */
export class PartitionContributions {
  readonly #entries = new Map<number, Contribution>();

  /** Returns whether this is the partition's first run. A later one takes its place, unless it has been counted. */
  enter(index: number, contribution: Contribution): boolean {
    const earlier = this.#entries.get(index);
    if (earlier) Object.assign(earlier, counted.has(earlier) ? {} : contribution);
    else this.#entries.set(index, contribution);
    return !earlier;
  }

  /** Takes back all that has not been counted yet. */
  clear(): void {
    for (const entry of this.#entries.values()) empty(entry);
    this.#entries.clear();
  }
}

const counted = new WeakSet<Contribution>();
/** The partitions of each RDD that have added to an accumulator, in any job. */
const added = new WeakMap<Node, Set<number>>();
/** Those of running jobs that have something to count. */
const waiting = new Set<JobAccumulators>();

function empty(contribution: Contribution): void {
  contribution.accumulated = [];
  contribution.accumulatorUses = [];
}

/** Counts one job's contributions. They wait until a job ends, since stages may yet have to be redone. */
export class JobAccumulators {
  readonly #seen = new Set<string>();
  readonly #stages: Contribution[][] = [];

  constructor(
    private readonly engine: Engine,
    /** Hears that an accumulator's own `merge` has thrown. */
    private readonly fail: (error: unknown) => void,
  ) {}

  /** Counts what every job has so far, since the one that ends may have used the stages of another. */
  static settleAll(): void {
    for (const accumulators of waiting) {
      waiting.delete(accumulators);
      try {
        for (const contributions of accumulators.#stages.splice(0)) accumulators.#count(contributions);
      } catch (error) {
        accumulators.fail(error);
      }
    }
  }

  add(contributionsOfStage: Contribution[]): void {
    this.#stages.push(contributionsOfStage);
    waiting.add(this);
  }

  /** In partition order, so that the total doesn't depend on which task ended first. */
  #count(contributions: Contribution[]): void {
    const ordered = contributions.sort((a, b) => a.partitionId - b.partitionId);
    const wholeFirst = ordered.toSorted((a, b) => Number(a.stoppedEarly) - Number(b.stoppedEarly));
    const repeats = new Map(wholeFirst.map(each => [each, this.#repeatedIn(each)]));
    for (const contribution of ordered) {
      const { accumulated, accumulatorUses } = contribution;
      counted.add(contribution);
      empty(contribution);
      const repeated = repeats.get(contribution) as Set<string>;
      this.#noteComputed(accumulatorUses.filter(use => !repeated.has(use.accumulatorId)));
      for (const [id, part] of accumulated)
        if (!repeated.has(id)) Accumulator.mergeInto(id, decodeValue(part, this.engine.shipper.classes));
    }
  }

  /**
   * The accumulators for which this contribution repeats an earlier one of the job. Say that a callback of `pairs` adds
   * to an accumulator. `pairs.join(pairs)` shuffles `pairs` twice, so two tasks compute its partition 3, and each reports
   * the same additions. Both come from that one partition and no other, so the second is left out. A task that also
   * ran another callback that adds reports one sum for both, which can't be parted: it counts, with a warning.
   */
  #repeatedIn({ accumulatorUses, stoppedEarly }: Contribution): Set<string> {
    const keys = new Map<string, string>();
    for (const { accumulatorId: id, node, index } of accumulatorUses) {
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
  #noteComputed(accumulatorUses: readonly AccumulatorUse[]): void {
    const fresh: [Node, number][] = [];
    for (const { accumulatorId, node, index } of accumulatorUses) {
      if (!node) continue;
      const isTwice = (other: AccumulatorUse) =>
        other.accumulatorId === accumulatorId && other.node === node && other.index === index;
      if (added.get(node)?.has(index) || accumulatorUses.filter(isTwice).length > 1) this.#warn(node);
      fresh.push([node, index]);
    }
    for (const [node, index] of fresh) added.set(node, (added.get(node) ?? new Set<number>()).add(index));
  }

  #warn({ site }: Node): void {
    this.engine.warnOnce(
      'ACCUMULATOR_RECOMPUTED',
      `${site} adds to an accumulator and has been computed again, so some rows were counted twice. ` +
        'Call cache() on its RDD before the first action.',
    );
  }
}
