import { markDriverOnly } from '../../core/codec/unserializable.js';
import type { Partitioner } from '../../core/routing.js';
import { Count } from './count.js';
import type { Node } from './node.js';
import type { KeyRanges, SharedValues } from './recipe.js';

/** How a key's partition is chosen. */
export type Placement =
  | { kind: 'hash' }
  | { kind: 'range'; ranges: KeyRanges }
  | { kind: 'custom'; partitioner: Partitioner; shared: SharedValues };

/** An existing layout is kept for a join unless the other side has this many times more partitions. */
const MAX_SHRINK = 10;

/** Where the keys of an RDD are. Pass it wherever a partitioner is taken, to lay out another RDD alike. */
export class Partitioning {
  readonly #placement: Placement;
  /** @internal */
  readonly count: Count;
  /** @internal Whether the user chose the number of partitions. */
  readonly isChosen: boolean;

  /** @internal */
  constructor(placement: Placement, count: Count, isChosen: boolean) {
    this.#placement = placement;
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
    return this.#placement.kind;
  }

  /** @internal */
  get placement(): Placement {
    return this.#placement;
  }

  /** @internal The user's code that places the keys. */
  get shared(): SharedValues | undefined {
    const placement = this.#placement;
    if (placement.kind === 'hash') return undefined;
    return placement.kind === 'custom' ? placement.shared : placement.ranges.comparator;
  }

  /** @internal */
  sameAs(other: Partitioning | undefined): boolean {
    if (!other || !this.count.covers(other.count) || !other.count.covers(this.count)) return false;
    const [own, theirs] = [this.#placement, other.#placement];
    if (own.kind === 'custom' && theirs.kind === 'custom') {
      return own.partitioner === theirs.partitioner || own.partitioner.equals?.(theirs.partitioner) === true;
    }
    return own === theirs || (own.kind === 'hash' && theirs.kind === 'hash');
  }
}

markDriverOnly(Partitioning);
