import { HashPartitioner, type Partitioner } from '../../core/routing.js';
import { CallSite } from '../call-site.js';
import { BOOLEAN, type Rule } from '../check-options.js';
import { Count } from '../lineage/count.js';
import type { Node } from '../lineage/node.js';
import { Partitioning, type Placement } from '../lineage/partitioning.js';
import type { SharedValues } from '../lineage/recipe.js';
import { check, PARTITIONS } from './arguments.js';
import { nodeOf } from './method-parts.js';
import type { RDD } from './rdd.js';
import type { Pair } from './types.js';

/** How to lay out keys: a number of partitions to hash them into, a partitioner, or another RDD's `partitioner`. */
export type Partitions<K = unknown> = number | Partitioner<NoInfer<K>> | Partitioning;

const PARTITIONER: Rule = {
  expected: 'a number, or an object with numPartitions and getPartition(key)',
  accepts: value => typeof (value as Partitioner | null)?.getPartition === 'function',
};

/** Puts keys in ranges of about equal size, which it chooses from a sample of `rdd` at the first action. */
export class RangePartitioner extends Partitioning {
  constructor(numPartitions: number, rdd: RDD<Pair<unknown, unknown>>, ascending = true) {
    const site = new CallSite('RangePartitioner');
    const count = Count.of(check(site, 'number of partitions', numPartitions, PARTITIONS));
    const node = nodeOf(rdd?.context, site, rdd);
    super(inRanges(site, node, count, ascending), count, true);
  }
}

function inRanges(site: CallSite, node: Node, count: Count, ascending: boolean, comparator?: SharedValues): Placement {
  check(site, 'direction', ascending, BOOLEAN);
  return { kind: 'range', ranges: { kind: 'ranges', node, site, count, ascending, comparator } };
}

/** @internal */
export function rangesOf(
  site: CallSite,
  node: Node,
  ascending: boolean,
  partitions?: number,
  comparator?: SharedValues,
): Partitioning {
  const count =
    partitions === undefined
      ? Count.max([node.count])
      : Count.of(check(site, 'number of partitions', partitions, PARTITIONS));
  return new Partitioning(inRanges(site, node, count, ascending, comparator), count, partitions !== undefined);
}

/** @internal */
export function partitioningOf<K>(site: CallSite, nodes: readonly Node[], partitions?: Partitions<K>): Partitioning {
  if (partitions === undefined) return Partitioning.forAll(nodes);
  if (partitions instanceof Partitioning) return partitions;
  const isNumber = typeof partitions === 'number';
  const number = isNumber ? partitions : check(site, 'partitioner', partitions, PARTITIONER).numPartitions;
  const count = Count.of(check(site, 'number of partitions', number, PARTITIONS));
  if (isNumber || partitions.constructor === HashPartitioner) return new Partitioning({ kind: 'hash' }, count, true);
  return new Partitioning(
    { kind: 'custom', partitioner: partitions as Partitioner, shared: { values: [partitions], site } },
    count,
    true,
  );
}
