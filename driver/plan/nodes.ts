import { LambdaRddError } from '../../core/errors.js';
import type { CombinerKind, JoinKind, Operator } from '../../core/protocol/operator.js';
import type { CallSite } from '../call-site.js';
import { Count, MAX_PARTITIONS } from './count.js';
import type { Encoded, Engine } from './engine.js';
import { Node, type Recipe } from './node.js';
import type { Partitioning } from './partitioning.js';
import { Query, upTo } from './query.js';
import { type Routing, Shuffle } from './shuffle.js';

// The primitives that every transformation is written on.

interface NarrowOptions {
  values?: readonly unknown[];
  /** Whether every key stays in its partition. */
  keepsKeys?: boolean;
  /** Data that the operator carries. */
  encoded?: Encoded;
}

/** Each partition comes from the same partition of each parent. */
export function narrow(
  parents: readonly Node[],
  site: CallSite,
  operator: Operator | ((index: number) => Operator),
  { values, keepsKeys, encoded }: NarrowOptions = {},
): Node {
  const [{ engine, count, partitioning }] = parents;
  const recipe: Recipe = {
    parents,
    values,
    prepare() {
      const counts = parents.map(parent => parent.count.value);
      if (counts.every(each => each === counts[0])) return encoded && engine.learnClasses(encoded.classIds);
      throw new LambdaRddError(
        'INVALID_USE',
        `${site} needs RDDs with equal numbers of partitions, but they have ${counts.join(' and ')}. ` +
          'Make them with the same number, or use zipWithIndex() on both and join on the index.',
      );
    },
    plan(index, { planner, of, apply }) {
      planner.reads(undefined, encoded?.classIds ?? []);
      const inputs = parents.map(parent => of(parent, index));
      return apply(typeof operator === 'function' ? operator(index) : operator, inputs);
    },
  };
  return new Node(engine, site, count, recipe, keepsKeys ? partitioning : undefined);
}

export function shuffled(parent: Node, site: CallSite, routing: Routing, partitioning?: Partitioning): Node {
  const boundary = new Shuffle(parent, routing, site);
  const recipe: Recipe = { boundary, plan: (index, { planner }) => boundary.plan(index, planner) };
  return new Node(parent.engine, site, routing.count, recipe, partitioning);
}

/** Shuffles only if the keys aren't in place already. */
export function partitioned(parent: Node, site: CallSite, partitioning: Partitioning): Node {
  return partitioning.sameAs(parent.partitioning) ? parent : shuffled(parent, site, partitioning, partitioning);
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

export function joined(left: Node, right: Node, site: CallSite, partitioning: Partitioning, kind: JoinKind): Node {
  const sides = [left, right].map(side => partitioned(side, site, partitioning));
  let build: 'left' | 'right' | undefined;
  // Chosen once, so that a second run of a task gives its rows in the same order.
  const operator = (): Operator => {
    const [leftBytes, rightBytes] = sides.map(({ recipe }) => (recipe.boundary as Shuffle | undefined)?.sizeBytes);
    build ??= leftBytes !== undefined && rightBytes !== undefined && leftBytes < rightBytes ? 'left' : 'right';
    return { op: 'join', kind, build };
  };
  return narrow(sides, site, operator, { keepsKeys: true });
}

function limited(site: CallSite, partitions: number): number {
  if (partitions <= MAX_PARTITIONS) return partitions;
  throw new LambdaRddError(
    'INVALID_USE',
    `${site} would make ${partitions} partitions, and the most is ${MAX_PARTITIONS}. Call coalesce() on its inputs.`,
  );
}

export function unioned(engine: Engine, site: CallSite, parents: readonly Node[]): Node {
  const layout = parents[0]?.partitioning;
  if (parents.every(parent => layout?.sameAs(parent.partitioning)) && layout) {
    return narrow(parents, site, { op: 'concat' }, { keepsKeys: true });
  }
  const count = Count.from(
    parents.map(parent => parent.count),
    counts =>
      limited(
        site,
        counts.reduce((sum, each) => sum + each, 0),
      ),
  );
  return new Node(engine, site, count, {
    parents,
    plan(index, { of }) {
      let at = 0;
      let rest = index;
      while (rest >= parents[at].count.value) rest -= parents[at++].count.value;
      return of(parents[at], rest);
    },
  });
}

/** Where slice `index` of `slices` starts, among `length` items. Exact also where the product passes 2^53. */
export function sliceStart(index: number, slices: number, length: number): number {
  return Number((BigInt(index) * BigInt(length)) / BigInt(slices));
}

export function coalesced(parent: Node, site: CallSite, partitions: number): Node {
  const count = Count.from([parent.count], ([own]) => Math.min(own, partitions));
  return new Node(parent.engine, site, count, {
    parents: [parent],
    plan(index, { of, apply }) {
      const [from, to] = [index, index + 1].map(at => sliceStart(at, count.value, parent.count.value));
      const inputs = upTo(to - from).map(at => of(parent, from + at));
      return apply({ op: 'concat' }, inputs);
    },
  });
}

export function crossed(left: Node, right: Node, site: CallSite): Node {
  const count = Count.from([left.count, right.count], ([a, b]) => limited(site, a * b));
  return new Node(left.engine, site, count, {
    parents: [left, right],
    plan(index, { of, apply }) {
      const width = right.count.value;
      return apply({ op: 'cartesian' }, [of(left, Math.floor(index / width)), of(right, index % width)]);
    },
  });
}

/** Counts the rows anew for each capture, since a filter above may keep others by then. */
export function indexed(parent: Node, site: CallSite): Node {
  return new Node(parent.engine, site, parent.count, {
    parents: [parent],
    async prepare(action, unit) {
      if (unit.offsets.has(parent)) return;
      const query = new Query(action, unit, parent, `count for ${site.method}`);
      const partitionIds = upTo(Math.max(0, parent.count.value - 1));
      const offsets = [0];
      for (const rows of await query.summaries<number>({ op: 'count' }, { partitionIds, counts: false })) {
        offsets.push(offsets[offsets.length - 1] + rows);
      }
      unit.offsets.set(parent, offsets);
    },
    plan(index, { unit, of, apply }) {
      const first = (unit.offsets.get(parent) as number[])[index];
      return apply({ op: 'number', first, stride: 1 }, [of(parent, index)]);
    },
  });
}

export function repartitioned(parent: Node, site: CallSite, partitions: number): Node {
  return shuffled(parent, site, {
    count: Count.of(partitions),
    isChosen: true,
    route: () => ({ kind: 'round-robin' }),
  });
}

/** Merges neighbouring partitions' results on executors, in `depth - 1` rounds. Their order is kept. */
export function reducedInLevels(partials: Node, site: CallSite, merge: unknown, depth: number): Node {
  let node = partials;
  for (let levelsLeft = depth; levelsLeft > 1; levelsLeft--) {
    const { count: before } = node;
    const count = Count.from([before], ([own]) => Math.max(1, Math.round(own ** (1 - 1 / levelsLeft))));
    // With so few results, another round costs more than it saves.
    if (before.known !== undefined && before.known <= 4) break;
    const route = (index: number) =>
      ({ kind: 'fixed', partition: sliceStart(index, before.value, count.value) }) as const;
    node = narrow(
      [shuffled(node, site, { count, isChosen: true, route })],
      site,
      { op: 'reduce' },
      { values: [merge] },
    );
  }
  return node;
}
