import { sliceBlock } from '../core/blocks.js';
import type { Code } from '../core/protocol/code.js';
import type { Spreadable } from '../core/protocol/legs.js';
import { definitionOf } from '../core/protocol/operator.js';
import type { CarriedPlan, Plan } from '../core/protocol/work.js';
import type { CutPoint } from './legs/cut-point.js';
import { currentLeg } from './legs/leg.js';
import type { SpilledRows } from './memory/spill.js';
import type { Workspace } from './memory/workspace.js';
import { NO_ROWS } from './open-source.js';
import type { OperatorState } from './operators/operator-state.js';
import type { TaskObject } from './output/task-object.js';

export type ApplyPlan = Extract<Plan, { kind: 'apply' }>;

/** What is left to do of one use of a part of a plan. Until that part has been opened, it is all of it. */
export class Remainder {
  rest: (writer: RestWriter) => Plan | Promise<Plan>;
  /** The cut point from which only stateless steps lead here. */
  spreadPoint: CutPoint | undefined;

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
  spreadable: Spreadable | undefined;
  /** The last of the steps that can be spread, while the step above it may still join them. */
  #lastSpread: Plan | undefined;
  #isStored = false;

  constructor(
    private readonly space: Workspace,
    private readonly object: TaskObject,
  ) {}

  /** If its rows `areStored` anyway, whoever reads them gets copies, spread or not. */
  async restOf(remainder: Remainder, areStored: boolean): Promise<Plan> {
    const before = this.spreadable;
    const rest = this.#closed(await this.#open(remainder));
    this.#isStored ||= areStored && this.spreadable !== before;
    return rest;
  }

  /** `code` is that of the segment which the operator belongs to. */
  async restOfOperator(
    plan: ApplyPlan,
    inputs: Remainder[],
    state: OperatorState,
    code: Code | undefined,
  ): Promise<Plan> {
    const saved = state.save();
    const { cutPoint } = state;
    const { operator } = plan;
    const definition = definitionOf(operator);
    const isStateless = definition.state === 'none';
    // Any other operator, such as a zip, reads the rows that it has put back at its usual pace.
    const holdsRows = inputs.some((_, at) => definition.holdsInput(operator, at));
    const parents: Plan[] = [];
    let isSpread = false;
    for (const [at, input] of inputs.entries()) {
      const before = this.spreadable;
      const rest = await this.#open(input);
      const held = await this.#stored(state.held.get(at), holdsRows);
      const waiting = at === 0 ? await this.#stored(cutPoint?.waiting, false) : undefined;
      isSpread = rest === this.#lastSpread && !waiting && isStateless && !plan.code;
      if (this.spreadable && !before && !isSpread && !this.#isStored)
        this.spreadable.isSeen ||= definition.callsUser(operator);
      parents.push(concatenated([held, waiting, isSpread ? rest : this.#closed(rest)]));
      const { spreading } = currentLeg();
      if (!waiting || !cutPoint?.waiting || cutPoint !== spreading?.cutPoint) continue;
      const { counts, frameSizes } = cutPoint.waiting;
      waiting.blocks = framesOf(waiting, frameSizes);
      this.spreadable = {
        steps: [],
        code,
        waiting,
        computed: { kind: 'carried', blocks: [] },
        counts,
        isSeen: false,
        rowMs: spreading.rowMs,
      };
      isSpread = true;
    }
    if (plan.operator.op === 'concat') return concatenated(parents);
    if (!isSpread && isStateless && parents[0] === NO_ROWS) return NO_ROWS;
    const own = state.hasBegun && { state: saved, table: await this.#stored(state.held.get('table'), true) };
    const rest = { ...plan, parents, ...own };
    if (isSpread) {
      this.spreadable?.steps.push({ ...plan, parents: [] });
      this.#lastSpread = rest;
    }
    return rest;
  }

  /** On a fresh stack, since a loop may have built a very long lineage. */
  #open(remainder: Remainder): Promise<Plan> {
    return Promise.resolve(this).then(remainder.rest);
  }

  #closed(rest: Plan): Plan {
    if (rest !== this.#lastSpread) return rest;
    this.#lastSpread = undefined;
    return concatenated([this.spreadable?.computed, rest]);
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
