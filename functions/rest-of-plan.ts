import { sliceBlock } from '../core/blocks.js';
import type { Code } from '../core/protocol/code.js';
import type { Shareable } from '../core/protocol/legs.js';
import type { Operator } from '../core/protocol/operator.js';
import type { CarriedPlan, Plan } from '../core/protocol/work.js';
import type { Gate } from './legs/gate.js';
import { currentLeg } from './legs/leg.js';
import type { SpilledRows } from './memory/spill.js';
import type { Workspace } from './memory/workspace.js';
import { NO_ROWS } from './open-source.js';
import type { Carry } from './operators/carry.js';
import type { TaskObject } from './output/task-object.js';

export type ApplyPlan = Extract<Plan, { kind: 'apply' }>;

/** What these make of a row depends on that row alone, so any task can compute it. */
export const STATELESS = new Set<Operator['op']>([
  'row',
  'guessKey',
  'updateState',
  'keys',
  'values',
  'asKey',
  'blank',
  'between',
  'estimate',
]);

/** These may hand a row to the user's code. */
const SEE_ROWS = new Set<Operator['op']>(['row', 'guessKey', 'reduce', 'aggregate', 'combine', 'best']);

/** One use of a part of a plan. Until that has been opened, all of it is left. */
export class Remainder {
  rest: (writer: RestWriter) => Plan | Promise<Plan>;
  /** The gate from which only stateless steps lead here. */
  stretch: Gate | undefined;

  constructor(readonly plan: Plan) {
    this.rest = () => plan;
  }
}

const isConcat = (plan: Plan): plan is ApplyPlan => plan.kind === 'apply' && plan.operator.op === 'concat';

function concatenated(parts: (Plan | undefined)[]): Plan {
  const parents = parts.flatMap(part => (!part || part === NO_ROWS ? [] : isConcat(part) ? part.parents : [part]));
  if (parents.length <= 1) return parents[0] ?? NO_ROWS;
  return { kind: 'apply', operator: { op: 'concat' }, parents, index: 0, slot: 0 };
}

/** Writes the plan for what a leg has left, and stores the rows that wait. */
export class RestWriter {
  shareable: Shareable | undefined;
  /** The last of the steps that can be shared, while the one above may still join them. */
  #lastShared: Plan | undefined;
  #isStored = false;

  constructor(
    private readonly space: Workspace,
    private readonly object: TaskObject,
  ) {}

  /** If its rows `areStored` anyway, whoever reads them gets copies, shared or not. */
  async restOf(remainder: Remainder, areStored: boolean): Promise<Plan> {
    const before = this.shareable;
    const rest = this.#closed(await this.#open(remainder));
    this.#isStored ||= areStored && this.shareable !== before;
    return rest;
  }

  /** `code` is that of the segment which the operator belongs to. */
  async restOfOperator(plan: ApplyPlan, inputs: Remainder[], carry: Carry, code: Code | undefined): Promise<Plan> {
    const state = carry.save();
    const { gate } = carry;
    const parents: Plan[] = [];
    let isShared = false;
    for (const [at, input] of inputs.entries()) {
      const before = this.shareable;
      const rest = await this.#open(input);
      // A zip reads what it has put back at the pace of its other side, and holds none of it meanwhile.
      const held = await this.#stored(carry.held.get(at), plan.operator.op !== 'zip');
      const waiting = at === 0 ? await this.#stored(gate?.waiting, false) : undefined;
      isShared = rest === this.#lastShared && !waiting && STATELESS.has(plan.operator.op) && !plan.code;
      if (this.shareable && !before && !isShared && !this.#isStored)
        this.shareable.isSeen ||= SEE_ROWS.has(plan.operator.op);
      parents.push(concatenated([held, waiting, isShared ? rest : this.#closed(rest)]));
      const { shared } = currentLeg();
      if (!waiting || !gate?.waiting || gate !== shared?.gate) continue;
      const { counts, frameSizes } = gate.waiting;
      waiting.blocks = framesOf(waiting, frameSizes);
      this.shareable = {
        steps: [],
        code,
        waiting,
        computed: { kind: 'carried', blocks: [] },
        counts,
        isSeen: false,
        rowMs: shared.rowMs,
      };
      isShared = true;
    }
    if (plan.operator.op === 'concat') return concatenated(parents);
    if (!isShared && STATELESS.has(plan.operator.op) && parents[0] === NO_ROWS) return NO_ROWS;
    const own = carry.hasBegun && { state, table: await this.#stored(carry.held.get('table'), true) };
    const rest = { ...plan, parents, ...own };
    if (isShared) {
      this.shareable?.steps.push({ ...plan, parents: [] });
      this.#lastShared = rest;
    }
    return rest;
  }

  /** On a fresh stack, since a loop may have built a very long lineage. */
  #open(remainder: Remainder): Promise<Plan> {
    return Promise.resolve(this).then(remainder.rest);
  }

  #closed(rest: Plan): Plan {
    if (rest !== this.#lastShared) return rest;
    this.#lastShared = undefined;
    return concatenated([this.shareable?.computed, rest]);
  }

  async #stored(rows: SpilledRows | undefined, isHeld: boolean): Promise<CarriedPlan | undefined> {
    rows?.flush();
    if (!rows || rows.counts.length === 0) return undefined;
    const block = this.object.block(this.space.task.thresholds.keptInlineBytes);
    for (const frame of rows.frames()) await block.write(frame);
    rows.file.delete();
    return { kind: 'carried', blocks: [block.end()], isHeld };
  }
}

function framesOf({ blocks: [block] }: CarriedPlan, sizes: number[]): CarriedPlan['blocks'] {
  let end = 0;
  return sizes.map(size => {
    end += size;
    return sliceBlock(block, end - size, end);
  });
}
