import type { Accumulator } from '../../core/lifetimes/accumulator.js';
import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { Code } from '../../core/protocol/code.js';
import type { Evidence, Operator } from '../../core/protocol/operator.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { Partitioning } from '../lineage/partitioning.js';
import type { Boundary, Cache, Recipe, SharedValues } from '../lineage/recipe.js';
import type { Columns } from '../optimize/columns.js';
import type { Root, Snapshot } from '../shipping/shipper.js';
import { type SharedCapture, sharedCaptureOf } from './shared-capture.js';

/**
 * A node as one segment saw it: later calls of `cache()` or `checkpoint()` don't change a running job. Its values start
 * at `slot` among the segment's roots, unless an `earlier` job has captured them.
 */
export type Member = { cache: Cache } | { recipe: Recipe; slot: number; earlier?: SharedCapture };

/** The first run of each partition of a node that one answer reads more than once. */
export interface Runs {
  id: string;
  of: Evidence;
  fingerprints: Map<number, string>;
}

interface SegmentOptions {
  /** Values of the stage itself, such as an action's callback. They take the first slots. */
  roots?: readonly Root[];
  /** The same, where other stages must see them alike. */
  shared?: SharedValues;
  /** The cache that this segment computes, and so must look through. */
  within?: Cache;
  /** What the stage needs besides its rows. */
  needs?: readonly Boundary[];
}

/** Each covers those before it. */
const STRICTNESS: Evidence[] = ['count', 'keys', 'rows', 'order'];

/**
 * The nodes from `node` back to the nearest boundaries, with the values that their callbacks had at one moment. A task
 * computes one segment, and those of any caches that it fills on its way.
 */
export class Segment {
  /** Parents come before their children. */
  readonly members = new Map<Node, Member>();
  readonly boundaries = new Set<Boundary>();
  /** The callbacks and values of all members, in one list. */
  readonly roots: Root[] = [];
  /** How many of the roots are the stage's own. */
  ownRoots = 0;
  /** The stage's own values, if an earlier job has captured them. */
  earlier: SharedCapture | undefined;
  /** Whatever it has in common with other stages. */
  readonly shared = new Set<SharedCapture>();
  /** For a node such as that of `zipWithIndex`, the operator that its first pass has chosen for each partition. */
  readonly afterFirstPass = new Map<Node, Operator[]>();
  readonly runs = new Map<Node, Runs>();
  readonly columns = new Map<Node, Columns>();
  snapshot: Snapshot | undefined;
  code: Code | undefined;
  #needs: readonly Boundary[] = [];

  private constructor(
    readonly engine: Engine,
    readonly node: Node,
  ) {}

  /** Cuts it out of the lineage as that is now. */
  static cut(engine: Engine, node: Node, { roots = [], shared, within, needs = [] }: SegmentOptions = {}): Segment {
    const segment = new Segment(engine, node);
    segment.#needs = needs;
    segment.roots.push(...roots);
    segment.earlier = shared && segment.#share(shared);
    segment.ownRoots = segment.roots.length;
    const recipes = new Map<Node, Recipe | undefined>([[node, undefined]]);
    for (const each of recipes.keys()) {
      if (each.cache && each.cache !== within) continue;
      const recipe = segment.#recipeOf(each);
      recipes.set(each, recipe);
      for (const parent of parentsOf(recipe)) if (!recipes.has(parent)) recipes.set(parent, undefined);
    }
    for (const [each, recipe] of [...recipes].sort(([a], [b]) => a.id - b.id)) {
      segment.members.set(each, recipe ? segment.#memberOf(each, recipe) : { cache: each.cache as Cache });
    }
    segment.#trim();
    return segment;
  }

  /** Copies the values as they are now. */
  capture(): void {
    for (const [, recipe] of this.recipes()) if (recipe.kind === 'source') recipe.source.capture?.();
    if (this.roots.length > 0) this.snapshot = this.engine.shipper.capture(this.roots);
  }

  /** Bundles and uploads what was captured. */
  async ship(): Promise<void> {
    this.code ??= await this.snapshot?.ship();
    await this.earlier?.ship();
    for (const member of this.members.values()) if ('recipe' in member && member.earlier) await member.earlier.ship();
  }

  /** The members that it computes, and doesn't read from a cache. */
  *recipes(): Generator<[Node, Recipe]> {
    for (const [node, member] of this.members) if ('recipe' in member) yield [node, member.recipe];
  }

  /** Has every run of a node's partition compared with the first, unless its rows are only read from somewhere. */
  watch(node: Node, of: Evidence): void {
    const member = this.members.get(node);
    if (!member || 'cache' in member || parentsOf(member.recipe).length === 0) return;
    const known = this.runs.get(node)?.of;
    if (known && STRICTNESS.indexOf(known) >= STRICTNESS.indexOf(of)) return;
    this.runs.set(node, { id: uniqueId(), of, fingerprints: new Map() });
  }

  /** The nearest members from which both of two members are computed. */
  forksOf(left: Node, right: Node): Node[] {
    const aboveLeft = this.#reachedFrom(left);
    return [...this.#reachedFrom(right, node => aboveLeft.has(node))].filter(node => aboveLeft.has(node));
  }

  forgetRuns(): void {
    this.afterFirstPass.clear();
    this.runs.clear();
  }

  /** From now on it reads a member from a cache. Returns the segment that fills that, with the same captured values. */
  splitAt(cache: Cache): Segment {
    const above = this.#upTo(cache.node);
    this.members.set(cache.node, { cache });
    this.#trim();
    return above;
  }

  /** Makes its stage wait for a boundary that none of its members reads. */
  need(boundary: Boundary): void {
    this.#needs = [...this.#needs, boundary];
    this.boundaries.add(boundary);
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

  /** A shuffle between equal partitioners is left out, unless one of them has changed since it placed its keys. */
  #recipeOf({ recipe }: Node): Recipe {
    if (recipe.kind !== 'boundary' || recipe.boundary.kind !== 'shuffle' || !recipe.boundary.isSpare) return recipe;
    const { node } = recipe.boundary;
    const layouts = [node.partitioning, recipe.boundary.routing] as Partitioning[];
    const isCurrent = ({ shared }: Partitioning) => !shared || sharedCaptureOf(this.engine, shared).isCurrent;
    if (!layouts[0].sameAs(layouts[1]) || !layouts.every(isCurrent)) return recipe;
    if (layouts[1].shared) this.shared.add(sharedCaptureOf(this.engine, layouts[1].shared));
    return { kind: 'narrow', parents: [node], operator: { op: 'concat' }, values: [], classIds: [] };
  }

  #memberOf({ site }: Node, recipe: Recipe): Member {
    const slot = this.roots.length;
    if (recipe.kind !== 'narrow') return { recipe, slot };
    for (const value of recipe.values) this.roots.push({ value, site });
    return { recipe, slot, earlier: recipe.shared && this.#share(recipe.shared) };
  }

  /** Gives the earlier capture, if there is one to keep to. Otherwise the values are captured with the rest. */
  #share(shared: SharedValues): SharedCapture | undefined {
    const capture = sharedCaptureOf(this.engine, shared);
    this.shared.add(capture);
    if (!capture.isFree) return capture;
    this.roots.push(...capture.roots);
    return undefined;
  }

  #upTo(last: Node): Segment {
    const part = new Segment(this.engine, last);
    for (const [node, member] of this.members) part.members.set(node, member);
    for (const [node, columns] of this.columns) part.columns.set(node, columns);
    part.snapshot = this.snapshot;
    part.code = this.code;
    part.#trim();
    return part;
  }

  #reachedFrom(start: Node, endsAt?: (node: Node) => boolean): Set<Node> {
    const reached = new Set([start]);
    for (const node of reached) {
      const member = this.members.get(node) as Member;
      if ('recipe' in member && !endsAt?.(node)) for (const parent of parentsOf(member.recipe)) reached.add(parent);
    }
    return reached;
  }

  /** Keeps the members that lead to its node, and notes the boundaries that they read. */
  #trim(): void {
    const reached = this.#reachedFrom(this.node);
    this.boundaries.clear();
    for (const boundary of this.#needs) this.boundaries.add(boundary);
    for (const [node, member] of this.members) {
      if (!reached.has(node)) this.members.delete(node);
      else if ('cache' in member) this.boundaries.add(member.cache);
      else if (member.recipe.kind === 'boundary') this.boundaries.add(member.recipe.boundary);
    }
  }
}

const parentsOf = (recipe: Recipe): readonly Node[] => ('parents' in recipe ? recipe.parents : []);
