import { LambdaRddError } from '../../core/errors.js';
import type { Operator } from '../../core/protocol/operator.js';
import type { Plan } from '../../core/protocol/work.js';
import type { BlockOwner } from './boundary.js';
import type { Cache } from './cache.js';
import type { Node } from './node.js';
import type { Unit } from './unit.js';

const MAX_STEPS = 500_000;

/** What a recipe plans one partition with. */
export interface Planning {
  planner: Planner;
  unit: Unit;
  /** Its result is filled in later, so a recipe may only pass it on. */
  of(parent: Node, index: number): Plan;
  apply(operator: Operator, parents: Plan[]): Plan;
}

/** A partition whose callbacks can reach an accumulator. */
export interface Feeder {
  accumulatorId: string;
  /** Missing when it is the action's own callback. */
  node?: Node;
  index: number;
}

interface Step {
  unit: Unit;
  node: Node;
  index: number;
  feeders: Feeder[];
  into: Plan;
}

/** Plans one partition of a stage, and notes what the plan depends on. */
export class Planner {
  readonly owners = new Set<BlockOwner>();
  readonly classIds = new Set<string>();
  /** The cached partitions that the task will compute. */
  readonly toCache: { cache: Cache; index: number }[] = [];
  feeders: Feeder[] = [];
  /** The shuffled bytes that it reads. */
  shuffledBytes = 0;
  /** Whether it reads anything but shuffles whose number of partitions was left to us. */
  isFixed = false;
  #steps: Step[] = [];
  readonly #cached = new Map<string, Plan>();

  /** Without recursion, since a loop may have built a very long lineage. */
  plan(unit: Unit, node: Node, index: number): Plan {
    try {
      const plan = this.#later(unit, node, index, this.feeders);
      for (const step of this.#steps) {
        if (this.#steps.length > MAX_STEPS) throw tooManySteps(node);
        const made = this.#take(step);
        const last = this.#steps[this.#steps.length - 1];
        // A union's plan is its parent's, which is yet to be made.
        if (made === last.into) last.into = step.into;
        else Object.assign(step.into, made);
      }
      return plan;
    } finally {
      this.#steps = [];
      this.#cached.clear();
    }
  }

  reads(owner: BlockOwner | undefined, classIds: Iterable<string>): void {
    if (owner) this.owners.add(owner);
    for (const id of classIds) this.classIds.add(id);
  }

  /** Plans a cached partition once, however often the task reads it. What it accumulates is reported with its block. */
  store(cache: Cache, unit: Unit, index: number): Plan {
    const key = `${cache.id} ${index}`;
    if (!this.#cached.has(key)) {
      this.#cached.set(key, this.#later(unit, unit.node, index, []));
      this.toCache.push({ cache, index });
    }
    return this.#cached.get(key) as Plan;
  }

  /** An empty plan, which a later step fills. */
  #later(unit: Unit, node: Node, index: number, feeders: Feeder[]): Plan {
    const into = {} as Plan;
    this.#steps.push({ unit, node, index, feeders, into });
    return into;
  }

  #take({ unit, node, index, feeders }: Step): Plan {
    const member = unit.members.get(node);
    if (!member) throw new Error('A plan left its stage');
    if ('cache' in member) return member.cache.plan(index, this, own => this.#later(own, own.node, index, feeders));
    const { recipe, slot } = member;
    if (!recipe.parents && !recipe.boundary) this.isFixed = true;
    for (const { id } of unit.accumulatorsAt(slot, recipe.values?.length ?? 0)) {
      feeders.push({ accumulatorId: id, node, index });
    }
    return recipe.plan(index, {
      planner: this,
      unit,
      of: (parent, parentIndex) => this.#later(unit, parent, parentIndex, feeders),
      apply: (operator, parents) => ({ kind: 'apply', operator, parents, index, slot }),
    });
  }
}

function tooManySteps({ site }: Node): LambdaRddError {
  return new LambdaRddError(
    'INVALID_USE',
    `One partition of ${site} takes more than ${MAX_STEPS} steps to compute. If a loop uses an RDD twice in each ` +
      'round, call cache() on it; if coalesce() joins very many partitions, use repartition().',
  );
}
