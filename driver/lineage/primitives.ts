import { LambdaRddError } from '../../core/errors.js';
import type { CombinerKind, Copies, JoinKind } from '../../core/protocol/operator.js';
import { sumOf } from '../arrays.js';
import type { CallSite } from '../call-site.js';
import { factsOf } from '../callbacks/facts.js';
import { Count, MAX_PARTITIONS } from './count.js';
import { type LayoutCaveats, Node } from './node.js';
import type { Partitioning } from './partitioning.js';
import type { Recipe, Shuffle } from './recipe.js';

// The primitives that every transformation is written on.

export const INNER: JoinKind = { pairs: true, keepLeft: false, keepRight: false };
export const LEFT_ONLY: JoinKind = { pairs: false, keepLeft: true, keepRight: false };

type Narrow = Extract<Recipe, { kind: 'narrow' }>;

interface NarrowOptions extends Partial<Pick<Narrow, 'values' | 'shared' | 'classIds' | 'isEmpty' | 'calls'>> {
  /** Whether every key stays in its partition. */
  keepsKeys?: boolean;
  caveats?: LayoutCaveats;
}

/** Each partition comes from the same partition of each parent. */
export function narrow(
  parents: readonly Node[],
  site: CallSite,
  operator: Narrow['operator'],
  { values = [], classIds = [], keepsKeys, caveats, ...rest }: NarrowOptions = {},
): Node {
  const [{ count, partitioning }] = parents;
  const recipe = { kind: 'narrow', parents, operator, values, classIds, ...rest } as const;
  if (!keepsKeys) return new Node(site, count, recipe);
  const isPromised = parents.some(parent => parent.caveats.isPromised);
  return new Node(site, count, recipe, partitioning, { ...parents[0].caveats, isPromised, ...caveats });
}

/** The same rows, under a node of their own. */
export function passedOn(parent: Node, site: CallSite, caveats?: LayoutCaveats): Node {
  return narrow([parent], site, { op: 'concat' }, { keepsKeys: true, caveats });
}

/**
 * The copies that are made for `add`, the function that takes in each row. Only one that is also the `merge` ever gets a
 * copy as its second argument: it may adopt a part of that row, and change that part in a later call.
 */
export function copiesFor(add: unknown, merge = add): Copies {
  const { changes, keeps } = factsOf(add);
  if (add === merge && (changes(0) ? keeps(1) : changes(1))) return 'all';
  return changes(0) ? 'result' : 'none';
}

export function shuffled(parent: Node, site: CallSite, count: Count, routing: Shuffle['routing']): Node {
  const boundary: Shuffle = { kind: 'shuffle', node: parent, site, count, routing };
  return new Node(site, count, { kind: 'boundary', boundary }, typeof routing === 'string' ? undefined : routing);
}

/** Shuffles only if the keys aren't in place already. */
export function partitioned(parent: Node, site: CallSite, partitioning: Partitioning): Node {
  const { count } = partitioning;
  if (!partitioning.sameAs(parent.partitioning)) return shuffled(parent, site, count, partitioning);
  if (partitioning.shared === parent.partitioning?.shared) {
    return parent.caveats.isIncidental ? passedOn(parent, site, { isIncidental: false }) : parent;
  }
  const boundary: Shuffle = { kind: 'shuffle', node: parent, site, count, routing: partitioning, isSpare: true };
  return new Node(site, count, { kind: 'boundary', boundary }, partitioning, { isPromised: parent.caveats.isPromised });
}

/** The operator that combines by key, with the values that `Operator` lists for it. */
export function combining(combiner: CombinerKind, phase: 'map' | 'reduce' | 'whole', values: readonly unknown[]) {
  const [first, add, merge] = values;
  let copies: Copies = combiner === 'group' ? 'all' : 'none';
  if (combiner === 'reduce') copies = copiesFor(first);
  if (combiner === 'aggregate' || combiner === 'combine') copies = copiesFor(add, merge);
  return { op: 'combine', combiner, phase, copies } as const;
}

export function combined(
  parent: Node,
  site: CallSite,
  partitioning: Partitioning,
  combiner: CombinerKind,
  values: readonly unknown[] = [],
): Node {
  const combine = (node: Node, phase: 'map' | 'reduce' | 'whole', options: NarrowOptions) =>
    narrow([node], site, combining(combiner, phase, values), { ...options, keepsKeys: true });
  // Grouping before the shuffle would send just as much.
  if (combiner === 'group' || partitioning.sameAs(parent.partitioning)) {
    return combine(partitioned(parent, site, partitioning), 'whole', { values });
  }
  const shared = values.some(value => typeof value === 'function') ? { shared: { values, site } } : { values };
  return combine(partitioned(combine(parent, 'map', shared), site, partitioning), 'reduce', shared);
}

/** One of each set of equal rows. Equal pairs have equal keys, so where those are in place nothing need move. */
export function deduplicated(parent: Node, site: CallSite, byRow: Partitioning, isChosen: boolean): Node {
  const { partitioning, count, caveats } = parent;
  const staysPut = partitioning && !caveats.isPromised && (!isChosen || byRow.count.known === (count.known ?? 0));
  const keys = narrow([parent], site, { op: 'asKey' });
  if (!staysPut) return narrow([combined(keys, site, byRow, 'first')], site, { op: 'keys' });
  const parents = [narrow([keys], site, combining('first', 'whole', []))];
  const recipe = { kind: 'narrow', parents, operator: { op: 'keys' }, values: [], classIds: [] } as const;
  return new Node(site, count, recipe, partitioning, { isIncidental: true });
}

/** The rows as one run, which all the splits of `randomSplit` share. Only the user's code can make two runs differ. */
export function oneRunOf(parent: Node, site: CallSite): Node {
  const runsUserCode = ({ recipe }: Node) =>
    recipe.kind === 'narrow' && (recipe.values.length > 0 || recipe.shared || recipe.operator.op === 'pipe');
  if (![...parent.lineage()].some(runsUserCode)) return parent;
  const run = passedOn(parent, site);
  run.markCached('splits');
  return run;
}

export function joined(left: Node, right: Node, site: CallSite, partitioning: Partitioning, join: JoinKind): Node {
  const given = [left, right];
  const parents = given.map(side => partitioned(side, site, partitioning));
  return new Node(
    site,
    parents[0].count,
    { kind: 'join', parents, given, join },
    parents[0].partitioning,
    parents[0].caveats,
  );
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
  if (layout && parents.every(parent => layout.sameAs(parent.partitioning) && !parent.caveats.isIncidental)) {
    const sides = parents.map(parent => partitioned(parent, site, layout));
    return narrow(sides, site, { op: 'concat' }, { keepsKeys: true });
  }
  const filled = parents.filter(parent => parent.count.known !== 0);
  if (filled.length === 1 && filled[0].partitioning) return passedOn(filled[0], site, { isIncidental: true });
  const counts = parents.map(parent => parent.count);
  const count = Count.from(counts, values => limited(site, sumOf(values)));
  return new Node(site, count, { kind: 'union', parents });
}

export function coalesced(parent: Node, site: CallSite, partitions: number): Node {
  const count = Count.from([parent.count], ([own]) => Math.min(own, partitions), true);
  return new Node(site, count, { kind: 'coalesce', parents: [parent] });
}

export function crossed(left: Node, right: Node, site: CallSite): Node {
  const count = Count.from([left.count, right.count], ([a, b]) => limited(site, a * b));
  return new Node(site, count, { kind: 'cartesian', parents: [left, right] });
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
    node = narrow(
      [shuffled(node, site, count, 'gathered')],
      site,
      { op: 'reduce', copies: 'none' },
      { values: [merge] },
    );
  }
  return node;
}
