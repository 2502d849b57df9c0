// A partition is computed in one leg or in several. A leg that is cut describes the rest as a plan of its own, in which
// each source says where it stopped, and each operator what it holds.
import type { Code } from './code.js';
import { definitionOf } from './operator.js';
import type { ByProducts, CarriedPlan, PartitionResult, PartitionWork, Plan } from './work.js';

/** Slow rows that other executors can take. Each slice computes `steps` for some of the `waiting` rows. */
export interface Spreadable {
  /** Lowest first, and without their parents. */
  steps: Extract<Plan, { kind: 'apply' }>[];
  /** That of the cached RDD which the steps belong to, if they aren't the stage's own. */
  code?: Code;
  /** These two are parts of the rest's plan. Spreading empties the first, and puts the results in the second. */
  waiting: CarriedPlan;
  computed: CarriedPlan;
  /** Whether a later callback gets what the steps give, and could tell a copy from it. */
  isSeen: boolean;
  /** How many rows each waiting block has. */
  counts: number[];
  rowMs: number;
}

export interface PartitionCut {
  rest: PartitionWork;
  spreadable?: Spreadable;
  /** The objects that it has written. Those that the partition's result doesn't name can go once there is one. */
  urls: string[];
  /** Names a module or a static field that the leg has changed, since the next leg may run in another container. */
  changed?: string;
}

/** The leg found that it can't hand its rows or its state to another invocation. Its work is void. */
export interface PartitionRefusal {
  why: string;
  wasSpreading: boolean;
}

export type LegEnd = PartitionResult | PartitionCut | PartitionRefusal;

export const isResult = (end: LegEnd): end is PartitionResult => 'output' in end;

export function byProductsOf(end: LegEnd): ByProducts | undefined {
  return 'rest' in end ? end.rest.soFar : 'why' in end ? undefined : end;
}

/** Where a leg that must stay whole says why, since it may not live to reply. */
export function wholeNoteUrl(runUrl: string, attemptId: number): string {
  return `${runUrl}/notes/${attemptId}`;
}

/** Every part of a plan, once. */
export function plansIn(last: Plan): Set<Plan> {
  const plans = new Set([last]);
  for (const plan of plans) {
    if (plan.kind === 'segment') plans.add(plan.parent);
    else if (plan.kind === 'apply') for (const parent of plan.parents) plans.add(parent);
  }
  return plans;
}

/** Names the step that keeps a plan from being cut, if any. */
export function wholeStepOf(last: Plan): string | undefined {
  for (const plan of plansIn(last)) {
    if (plan.kind !== 'apply') continue;
    const { operator, parents } = plan;
    if (definitionOf(operator).state !== 'whole') continue;
    if (operator.op !== 'partitions') return operator.op;
    return operator.discard ? 'foreachPartition' : parents.length > 1 ? 'zipPartitions' : 'mapPartitions';
  }
  return undefined;
}
