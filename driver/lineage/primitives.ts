import { LambdaRddError } from '../../core/errors.js';
import type { CombinerKind, JoinKind, Operator } from '../../core/protocol/operator.js';
import { sumOf } from '../arrays.js';
import type { CallSite } from '../call-site.js';
import { Count, MAX_PARTITIONS } from './count.js';
import { Node } from './node.js';
import type { Partitioning } from './partitioning.js';
import type { Shuffle } from './recipe.js';

// The primitives that every transformation is written on.

export const INNER: JoinKind = { pairs: true, keepLeft: false, keepRight: false };
export const LEFT_ONLY: JoinKind = { pairs: false, keepLeft: true, keepRight: false };

interface NarrowOptions {
  values?: readonly unknown[];
  /** Whether every key stays in its partition. */
  keepsKeys?: boolean;
  classIds?: readonly string[];
}

/** Each partition comes from the same partition of each parent. */
export function narrow(
  parents: readonly Node[],
  site: CallSite,
  operator: Operator | ((index: number) => Operator),
  { values = [], keepsKeys, classIds = [] }: NarrowOptions = {},
): Node {
  const [{ count, partitioning }] = parents;
  const recipe = { kind: 'narrow', parents, operator, values, classIds } as const;
  return new Node(site, count, recipe, keepsKeys ? partitioning : undefined);
}

export function shuffled(parent: Node, site: CallSite, count: Count, routing: Shuffle['routing']): Node {
  const boundary: Shuffle = { kind: 'shuffle', node: parent, site, count, routing };
  return new Node(site, count, { kind: 'boundary', boundary }, typeof routing === 'string' ? undefined : routing);
}

/** Shuffles only if the keys aren't in place already. */
export function partitioned(parent: Node, site: CallSite, partitioning: Partitioning): Node {
  return partitioning.sameAs(parent.partitioning) ? parent : shuffled(parent, site, partitioning.count, partitioning);
}

export function combined(
  parent: Node,
  site: CallSite,
  partitioning: Partitioning,
  combiner: CombinerKind,
  values: readonly unknown[] = [],
): Node {
  const combine = (node: Node, phase: 'map' | 'reduce' | 'whole') =>
    narrow([node], site, { op: 'combine', combiner, phase }, { values, keepsKeys: true });
  // Grouping before the shuffle would send just as much.
  if (combiner === 'group' || partitioning.sameAs(parent.partitioning)) {
    return combine(partitioned(parent, site, partitioning), 'whole');
  }
  return combine(partitioned(combine(parent, 'map'), site, partitioning), 'reduce');
}

export function joined(left: Node, right: Node, site: CallSite, partitioning: Partitioning, join: JoinKind): Node {
  const parents = [left, right].map(side => partitioned(side, site, partitioning));
  return new Node(site, parents[0].count, { kind: 'join', parents, join }, parents[0].partitioning);
}

function limited(site: CallSite, partitions: number): number {
  if (partitions <= MAX_PARTITIONS) return partitions;
  throw new LambdaRddError(
    'INVALID_USE',
    `${site} would make ${partitions} partitions, and the most is ${MAX_PARTITIONS}. Call coalesce() on its inputs.`,
  );
}

export function unioned(site: CallSite, parents: readonly Node[]): Node {
  const layout = parents[0]?.partitioning;
  if (layout && parents.every(parent => layout.sameAs(parent.partitioning))) {
    return narrow(parents, site, { op: 'concat' }, { keepsKeys: true });
  }
  const counts = parents.map(parent => parent.count);
  const count = Count.from(counts, values => limited(site, sumOf(values)));
  return new Node(site, count, { kind: 'union', parents });
}

export function coalesced(parent: Node, site: CallSite, partitions: number): Node {
  const count = Count.from([parent.count], ([own]) => Math.min(own, partitions));
  return new Node(site, count, { kind: 'coalesce', parents: [parent] });
}

export function crossed(left: Node, right: Node, site: CallSite): Node {
  const count = Count.from([left.count, right.count], ([a, b]) => limited(site, a * b));
  return new Node(site, count, { kind: 'cartesian', parents: [left, right] });
}

export function indexed(parent: Node, site: CallSite): Node {
  return new Node(site, parent.count, { kind: 'index', parents: [parent] });
}

export function repartitioned(parent: Node, site: CallSite, partitions: number): Node {
  return shuffled(parent, site, Count.of(partitions), 'evenly');
}

/** Merges neighbouring partitions' results on executors, in `depth - 1` rounds. Their order is kept. */
export function reducedInLevels(partials: Node, site: CallSite, merge: unknown, depth: number): Node {
  let node = partials;
  for (let levelsLeft = depth; levelsLeft > 1; levelsLeft--) {
    // With so few results, another round costs more than it saves.
    if (node.count.known !== undefined && node.count.known <= 4) break;
    const count = Count.from([node.count], ([own]) => Math.max(1, Math.round(own ** (1 - 1 / levelsLeft))));
    node = narrow([shuffled(node, site, count, 'gathered')], site, { op: 'reduce' }, { values: [merge] });
  }
  return node;
}
