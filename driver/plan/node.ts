import type { Plan } from '../../core/protocol/work.js';
import type { CallSite } from '../call-site.js';
import type { FileInput } from '../files/index.js';
import type { Action } from './action.js';
import type { Boundary } from './boundary.js';
import type { Cache } from './cache.js';
import type { Count } from './count.js';
import type { Engine } from './engine.js';
import type { Partitioning } from './partitioning.js';
import type { Planning } from './planner.js';
import type { Unit } from './unit.js';

/** How an RDD's partitions are made. */
export interface Recipe {
  /** What the same task computes first. */
  parents?: readonly Node[];
  /** What an earlier stage computes. */
  boundary?: Boundary;
  /** The user's callbacks and values, which travel with the task. */
  values?: readonly unknown[];
  input?: FileInput;
  /** Runs when an action is called, before anything can change. */
  capture?(): void;
  /** Runs before any task, once the parents can be computed. */
  prepare?(action: Action, unit: Unit): Promise<void> | void;
  plan(index: number, planning: Planning): Plan;
}

/** The blocks of one batch of a stream, which are released together. */
export interface BatchScope {
  number: number;
  boundaries: Set<Boundary>;
}

let nextId = 0;

/**
 * One RDD of a lineage. It is defined by its number of partitions, its recipe, where its keys are (if that is
 * known), and whether its rows are cached.
 */
export class Node {
  readonly id = nextId++;
  /** What the user called it. */
  name: string | undefined;
  cache: Cache | undefined;
  /** The latest batch that it descends from. */
  scope: BatchScope | undefined;
  /** The partitions that have added to an accumulator. */
  readonly counted = new Set<number>();

  constructor(
    readonly engine: Engine,
    readonly site: CallSite,
    readonly count: Count,
    /** A checkpoint replaces it, which cuts the lineage. */
    public recipe: Recipe,
    readonly partitioning?: Partitioning,
  ) {
    for (const { scope } of this.dependencies) {
      if (scope && scope.number >= (this.scope?.number ?? 0)) this.scope = scope;
    }
    if (this.scope) this.#joinScope(this.scope);
  }

  get dependencies(): readonly Node[] {
    const { parents = [], boundary } = this.recipe;
    return boundary?.node ? [...parents, boundary.node] : parents;
  }

  /** This node and all that it descends from. */
  lineage(): Set<Node> {
    const nodes = new Set<Node>([this]);
    for (const node of nodes) for (const parent of node.dependencies) nodes.add(parent);
    return nodes;
  }

  /** A join of a batch with other data shuffles that data too, for this batch alone. */
  #joinScope(scope: BatchScope): void {
    if (this.recipe.boundary) scope.boundaries.add(this.recipe.boundary);
    for (const parent of this.dependencies) if (!parent.scope && parent.site === this.site) parent.#joinScope(scope);
  }
}
