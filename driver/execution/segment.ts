import type { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Code } from '../../core/protocol/code.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { Boundary, Cache, Recipe } from '../lineage/recipe.js';
import type { Root, Snapshot } from '../shipping/shipper.js';

/** A node as one segment saw it: later calls of `cache()` or `checkpoint()` don't change a running job. */
export type Member = { cache: Cache } | { recipe: Recipe; slot: number };

interface SegmentOptions {
  /** Values of the stage itself, such as an action's callback. They take the first slots. */
  roots?: readonly Root[];
  /** The cache that this segment computes, and so must look through. */
  within?: Cache;
  /** What the stage needs besides its rows. */
  needs?: readonly Boundary[];
}

/**
 * The nodes from `node` back to the nearest boundaries, with the values that their callbacks had at one moment. A task
 * computes one segment, and those of any caches that it fills on its way.
 */
export class Segment {
  /** Parents come before their children. */
  readonly members = new Map<Node, Member>();
  readonly boundaries: Set<Boundary>;
  /** The callbacks and values of all members, in one list. A member's own start at its `slot`. */
  readonly roots: Root[];
  /** How many of the roots are the stage's own. */
  readonly ownRoots: number;
  /** For `zipWithIndex`: the rows before each partition of a node, as this capture computes them. */
  readonly offsets = new Map<Node, number[]>();
  snapshot: Snapshot | undefined;
  code: Code | undefined;

  constructor(
    readonly engine: Engine,
    readonly node: Node,
    { roots = [], within, needs = [] }: SegmentOptions = {},
  ) {
    this.roots = [...roots];
    this.ownRoots = roots.length;
    this.boundaries = new Set(needs);
    const cacheOf = (each: Node) => (each.cache === within ? undefined : each.cache);
    const nodes = new Set([node]);
    for (const each of nodes) if (!cacheOf(each)) for (const parent of each.parents) nodes.add(parent);
    for (const each of [...nodes].sort((a, b) => a.id - b.id)) this.#add(each, cacheOf(each));
  }

  /** Copies the values as they are now. */
  capture(): void {
    for (const [, recipe] of this.recipes()) if (recipe.kind === 'source') recipe.source.capture?.();
    if (this.roots.length > 0) this.snapshot = this.engine.shipper.capture(this.roots);
  }

  /** Bundles and uploads what was captured. */
  async ship(): Promise<void> {
    this.code ??= await this.snapshot?.ship();
  }

  /** The members that it computes, and doesn't read from a cache. */
  *recipes(): Generator<[Node, Recipe]> {
    for (const [node, member] of this.members) if ('recipe' in member) yield [node, member.recipe];
  }

  /** The accumulators that some of the roots reach. */
  accumulatorsAt(slot: number, count: number): Accumulator[] {
    const { snapshot } = this;
    return snapshot ? Array.from({ length: count }, (_, at) => snapshot.accumulatorsOf(slot + at)).flat() : [];
  }

  /** The names of its nodes or the methods that made them, and then the one that ends it. */
  nameWith(last: string): string {
    const names = new Map([...this.members.keys()].map(({ site, name }) => [site, name ?? site.method]));
    const methods = [...names.values()];
    if (methods.at(-1) !== last) methods.push(last);
    return (methods.length > 12 ? [...methods.slice(0, 5), '…', ...methods.slice(-5)] : methods).join(' → ');
  }

  #add(node: Node, cache: Cache | undefined): void {
    const { recipe } = node;
    const boundary = cache ?? node.boundary;
    if (boundary) this.boundaries.add(boundary);
    this.members.set(node, cache ? { cache } : { recipe, slot: this.roots.length });
    if (cache || recipe.kind !== 'narrow') return;
    for (const value of recipe.values) this.roots.push({ value, site: node.site });
  }
}
