import type { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Code } from '../../core/protocol/code.js';
import type { Root, Snapshot } from '../shipping/shipper.js';
import type { Action } from './action.js';
import type { Boundary } from './boundary.js';
import type { Cache } from './cache.js';
import type { Node, Recipe } from './node.js';

/** A node as one unit saw it: later calls of `cache()` or `checkpoint()` don't change a running job. */
export type Member = { cache: Cache } | { recipe: Recipe; slot: number };

interface UnitOptions {
  /** Values of the stage itself, such as an action's callback. They take the first slots. */
  roots?: readonly Root[];
  /** The cache that this unit computes, and so must look through. */
  within?: Cache;
  /** What the stage needs besides its rows. */
  needs?: readonly Boundary[];
}

/** The part of a lineage between boundaries: what one task computes, and one capture covers. */
export class Unit {
  /** Parents come before their children. */
  readonly members = new Map<Node, Member>();
  readonly boundaries: Set<Boundary>;
  readonly roots: Root[];
  /** How many of the roots are the stage's own. */
  readonly ownRoots: number;
  /** For `zipWithIndex`: the rows before each partition of a node, as this capture computes them. */
  readonly offsets = new Map<Node, number[]>();
  snapshot: Snapshot | undefined;
  code: Code | undefined;

  constructor(
    readonly node: Node,
    { roots = [], within, needs = [] }: UnitOptions = {},
  ) {
    this.roots = [...roots];
    this.ownRoots = roots.length;
    this.boundaries = new Set(needs);
    const cacheOf = (each: Node) => (each.cache === within ? undefined : each.cache);
    const nodes = new Set([node]);
    for (const each of nodes) if (!cacheOf(each)) for (const parent of each.recipe.parents ?? []) nodes.add(parent);
    for (const each of [...nodes].sort((a, b) => a.id - b.id)) this.#add(each, cacheOf(each));
  }

  /** Copies the values as they are now. */
  capture(): void {
    for (const member of this.members.values()) if ('recipe' in member) member.recipe.capture?.();
    if (this.roots.length > 0) this.snapshot = this.node.engine.shipper.capture(this.roots);
  }

  /** Ships the code, and runs the stages that this one reads. */
  async prepare(action: Action): Promise<void> {
    await action.all([
      this.node.engine.cluster.folders(),
      this.#ship(),
      action.classesRefreshed,
      ...[...this.members.keys()].map(node => node.count.resolve()),
      ...[...this.boundaries].map(boundary => action.prepare(boundary)),
    ]);
    for (const member of this.members.values()) if ('recipe' in member) await member.recipe.prepare?.(action, this);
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

  get parentStageIds(): number[] {
    const read = new Set(this.boundaries);
    for (const boundary of read) for (const above of boundary.seenThrough) read.add(above);
    return [...new Set([...read].flatMap(boundary => boundary.stageIds))];
  }

  #add(node: Node, cache: Cache | undefined): void {
    const { recipe } = node;
    const boundary = cache ?? recipe.boundary;
    if (boundary) this.boundaries.add(boundary);
    this.members.set(node, cache ? { cache } : { recipe, slot: this.roots.length });
    if (!cache) for (const value of recipe.values ?? []) this.roots.push({ value, site: node.site });
  }

  async #ship(): Promise<void> {
    this.code ??= await this.snapshot?.ship();
  }
}
