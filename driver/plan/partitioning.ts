import { markDriverOnly } from '../../core/codec/unserializable.js';
import type { Route } from '../../core/protocol/work.js';
import { customRoute, hashRoute, type Partitioner, rangeRoute } from '../../core/routing.js';
import type { Boundary } from './boundary.js';
import { Count } from './count.js';
import type { Node } from './node.js';
import type { Planner } from './planner.js';
import type { RangeBounds } from './range-bounds.js';

type Rule = { kind: 'hash' } | { kind: 'range'; bounds: RangeBounds } | { kind: 'custom'; partitioner: Partitioner };

/** An existing layout is kept for a join unless the other side has this many times more partitions. */
const MAX_SHRINK = 10;

/** Where the keys of an RDD are. Pass it wherever a partitioner is taken, to lay out another RDD alike. */
export class Partitioning {
  readonly #rule: Rule;
  /** @internal */
  readonly count: Count;
  /** @internal */
  readonly isChosen: boolean;

  /** @internal */
  constructor(rule: Rule, count: Count, isChosen: boolean) {
    this.#rule = rule;
    this.count = count;
    this.isChosen = isChosen;
  }

  /** @internal The layout for bringing these RDDs' keys together, when the user names none. */
  static forAll(nodes: readonly Node[]): Partitioning {
    const count = Count.max(nodes.map(node => node.count));
    const fits = (own: Partitioning) => {
      if (own.count.known !== undefined && count.known !== undefined) return own.count.known * MAX_SHRINK > count.known;
      return own.isChosen || own.count.covers(count);
    };
    const existing = nodes.flatMap(node => node.partitioning ?? []).filter(fits);
    const largest = existing.find(own => existing.every(other => own.count.covers(other.count))) ?? existing[0];
    return largest ?? new Partitioning({ kind: 'hash' }, count, false);
  }

  /** How a key's partition is chosen. */
  get kind(): 'hash' | 'range' | 'custom' {
    return this.#rule.kind;
  }

  /** @internal */
  get values(): readonly unknown[] {
    return this.#rule.kind === 'custom' ? [this.#rule.partitioner] : [];
  }

  /** @internal */
  get needs(): readonly Boundary[] {
    return this.#rule.kind === 'range' ? [this.#rule.bounds] : [];
  }

  /** @internal */
  sameAs(other: Partitioning | undefined): boolean {
    if (!other || !this.count.covers(other.count) || !other.count.covers(this.count)) return false;
    const [own, theirs] = [this.#rule, other.#rule];
    if (own.kind === 'custom' && theirs.kind === 'custom') {
      return own.partitioner === theirs.partitioner || own.partitioner.equals?.(theirs.partitioner) === true;
    }
    return own === theirs || (own.kind === 'hash' && theirs.kind === 'hash');
  }

  /** @internal */
  route(_: number, planner: Planner): Route {
    if (this.#rule.kind !== 'range') return { kind: this.#rule.kind };
    const { encoded, ascending } = this.#rule.bounds;
    if (!encoded) throw new Error('A range was used before it was sampled');
    planner.reads(undefined, encoded.classIds);
    return { kind: 'range', bounds: encoded.bytes, ascending };
  }

  /** @internal Only once an RDD with this layout has been prepared. */
  partitionOf(key: unknown): number {
    const rule = this.#rule;
    if (rule.kind === 'range') return rangeRoute(key, rule.bounds.keys, rule.bounds.ascending);
    if (rule.kind === 'custom') return customRoute(key, rule.partitioner, this.count.value);
    return hashRoute(key, this.count.value);
  }
}

markDriverOnly(Partitioning);
