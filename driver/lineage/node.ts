import type { CallSite } from '../call-site.js';
import type { Count } from './count.js';
import type { Partitioning } from './partitioning.js';
import type { Boundary, Cache, Checkpoint, Recipe } from './recipe.js';

/** The boundaries of one batch of a stream, whose blocks are released together. */
export interface BatchScope {
  number: number;
  boundaries: Set<Boundary>;
}

/** Where a layout that was handed down from a parent must not be relied on. */
export interface LayoutCaveats {
  /** It rests on the user's word, which says nothing of rows that aren't pairs. So `distinct` shuffles. */
  isPromised?: boolean;
  /** The rows only happen to be laid out so. A union keeps their order, and doesn't join like partitions. */
  isIncidental?: boolean;
}

let nextId = 0;

/**
 * One RDD of a lineage. It is defined by its number of partitions, its recipe, where its keys are (if that is
 * known), and whether its rows are cached. It only describes: nothing in this folder runs a task.
 */
export class Node {
  readonly id = nextId++;
  /** What the user called it. */
  name: string | undefined;
  cache: Cache | undefined;
  /** The latest batch that it descends from. */
  scope: BatchScope | undefined;
  /** Whether it descends from a reader that can leave out columns. */
  readonly hasColumns: boolean;
  /** Whether such rows have gone through a shuffle. */
  readonly isShuffled: boolean;
  /** Whether such rows have gone through a table. If that spills, their order depends on how wide they were. */
  readonly isOrderedByWidth: boolean;

  constructor(
    readonly site: CallSite,
    readonly count: Count,
    /** A checkpoint replaces it, which cuts the lineage. */
    public recipe: Recipe,
    readonly partitioning?: Partitioning,
    readonly caveats: LayoutCaveats = {},
  ) {
    const own = recipe.kind === 'source' && recipe.source.input?.hasColumns;
    this.hasColumns = own || this.dependencies.some(({ hasColumns }) => hasColumns);
    this.isShuffled =
      this.hasColumns && (this.boundary?.kind === 'shuffle' || this.dependencies.some(each => each.isShuffled));
    const isTable =
      recipe.kind === 'join' || (recipe.kind === 'narrow' && /^(combine|cogroup)$/.test(recipe.operator.op));
    this.isOrderedByWidth = this.dependencies.some(each => each.isOrderedByWidth || (isTable && each.hasColumns));
    for (const { scope } of this.dependencies) {
      if (scope && scope.number >= (this.scope?.number ?? 0)) this.scope = scope;
    }
    if (this.scope) this.#joinScope(this.scope);
  }

  /** The nodes that the same task computes first. */
  get parents(): readonly Node[] {
    return 'parents' in this.recipe ? this.recipe.parents : [];
  }

  /** What it reads of an earlier stage. */
  get boundary(): Boundary | undefined {
    return this.recipe.kind === 'boundary' ? this.recipe.boundary : undefined;
  }

  get dependencies(): readonly Node[] {
    return this.boundary?.node ? [this.boundary.node] : this.parents;
  }

  /** This node and all that it descends from. */
  lineage(): Set<Node> {
    const nodes = new Set<Node>([this]);
    for (const node of nodes) for (const parent of node.dependencies) nodes.add(parent);
    return nodes;
  }

  markCached(purpose?: Cache['purpose']): void {
    this.cache ??= { kind: 'cache', node: this, purpose };
    this.scope?.boundaries.add(this.cache);
  }

  /**
   * Makes this node read from a checkpoint of what it was. With `readsCache`, the rows that are cached already are the
   * ones to save, so that cache moves behind the checkpoint. A cached node gets a new cache in front either way.
   */
  markCheckpointed(site: CallSite, url: Checkpoint['url'], readsCache: boolean): Checkpoint {
    const { cache } = this;
    const before = new Node(this.site, this.count, this.recipe);
    if (cache && readsCache) {
      before.cache = cache;
      cache.node = before;
    }
    this.cache = undefined;
    if (cache) this.markCached();
    const boundary: Checkpoint = { kind: 'checkpoint', node: before, site, url };
    this.recipe = { kind: 'boundary', boundary };
    return boundary;
  }

  /** A join of a batch with other data shuffles that data too, for this batch alone. */
  #joinScope(scope: BatchScope): void {
    if (this.boundary) scope.boundaries.add(this.boundary);
    for (const parent of this.dependencies) if (!parent.scope && parent.site === this.site) parent.#joinScope(scope);
  }
}
