import type { Operator } from '../../core/protocol/operator.js';
import type { Plan } from '../../core/protocol/work.js';
import type { BlockOwner } from './boundary.js';
import type { Cache } from './cache.js';
import type { Node } from './node.js';
import type { Unit } from './unit.js';

/** What a recipe plans one partition with. */
export interface Planning {
  planner: Planner;
  unit: Unit;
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

  plan(unit: Unit, node: Node, index: number): Plan {
    const member = unit.members.get(node);
    if (!member) throw new Error('A plan left its stage');
    if ('cache' in member) return member.cache.plan(index, this);
    const { recipe, slot } = member;
    if (!recipe.parents && !recipe.boundary) this.isFixed = true;
    for (const { id } of unit.accumulatorsAt(slot, recipe.values?.length ?? 0)) {
      this.feeders.push({ accumulatorId: id, node, index });
    }
    return recipe.plan(index, {
      planner: this,
      unit,
      of: (parent, parentIndex) => this.plan(unit, parent, parentIndex),
      apply: (operator, parents) => ({ kind: 'apply', operator, parents, index, slot }),
    });
  }

  reads(owner: BlockOwner | undefined, classIds: Iterable<string>): void {
    if (owner) this.owners.add(owner);
    for (const id of classIds) this.classIds.add(id);
  }
}
