import type { BlockSource } from '../core/blocks.js';
import { decodeValue, encodeValue } from '../core/codec/index.js';
import { NotSerializableError } from '../core/errors.js';
import type { Code } from '../core/protocol/code.js';
import { definitionOf } from '../core/protocol/operator.js';
import type { Accumulated, CacheReport, CacheSlot, Plan, Written } from '../core/protocol/work.js';
import { storePartition } from './block-cache.js';
import { ClassVariables } from './closure/class-variables.js';
import { revive } from './closure/revive.js';
import { Cut, CutRefused } from './legs/leg.js';
import type { Workspace } from './memory/workspace.js';
import { NO_ROWS, openSource, type SourcePlan, type SourceUse } from './open-source.js';
import { applyOperator } from './operators/index.js';
import { OperatorState } from './operators/operator-state.js';
import { type ApplyPlan, Remainder } from './rest-of-plan.js';
import { Rows } from './rows/rows.js';

/** No operator has more captured values. */
const MAX_VALUES = 3;
/** Asking for a batch is a call through every operator above, so a long chain is broken after this many. */
const MAX_DEPTH = 64;

/** Where in a plan an operator is. */
interface Setting {
  /** The captured values of the segment that it belongs to, and their code unless it is the stage's. */
  roots: unknown[];
  code?: Code;
  depth: number;
  /** Whether cutting its sources short is of any use. */
  mayStop: boolean;
  packs?: boolean;
}

async function* onFreshStack(rows: Rows): AsyncGenerator<unknown[]> {
  await undefined;
  for await (const batch of rows.batches()) {
    yield batch;
    await undefined;
  }
}

export async function rootsOf(code: Code | undefined): Promise<unknown[]> {
  return code ? revive(code) : [];
}

/** Rows of another capture than the stage's. Its classes have its variables only while those rows are computed. */
async function withOwnCode(code: Code | undefined, open: (roots: unknown[]) => Promise<Rows>): Promise<Rows> {
  const variables = new ClassVariables();
  const rows = await variables.during(async () => open(await rootsOf(code)));
  return new Rows(variables.duringEach(rows.batches()), rows.ownership);
}

export function encodeAccumulated({ task, classes }: Workspace): Accumulated {
  return Array.from(task.accumulated, ([id, added]) => [id, encodeValue(added, classes)]);
}

export function decodeAccumulated({ classes }: Workspace, accumulated: Accumulated = []): Map<string, unknown> {
  return new Map(accumulated.map(([id, added]) => [id, decodeValue(added, classes)]));
}

/** Whether an operator may leave its values packed. It is then never cut, since unpacked they might not fit in memory. */
function onlyGroups({ operator, parents }: ApplyPlan): boolean {
  const groups = operator.op === 'cogroup' || (operator.op === 'combine' && operator.combiner === 'group');
  return groups && parents.every(parent => parent.kind === 'blocks' && parent.shuffled);
}

/** Turns a plan into rows. The partitions that it must cache are computed here; all else waits to be read. */
export class PlanOpener {
  constructor(
    private readonly space: Workspace,
    private readonly blockStore: BlockSource,
    /** Those of earlier legs, to which it adds. */
    readonly cached: CacheReport[],
  ) {}

  async open(remainder: Remainder, roots: unknown[]): Promise<Rows> {
    const rows = await this.#open(remainder, { roots, depth: 0, mayStop: true });
    return rows.sampledBy(remainder.spreadPoint, false);
  }

  async #open(remainder: Remainder, setting: Setting): Promise<Rows> {
    if (setting.depth === MAX_DEPTH) {
      const rows = await Promise.resolve().then(() => this.#open(remainder, { ...setting, depth: 0 }));
      return new Rows(onFreshStack(rows), rows.ownership);
    }
    const { plan } = remainder;
    const below = { ...setting, depth: setting.depth + 1 };
    if (plan.kind === 'apply') return this.#openOperator(remainder, plan, below);
    if (plan.kind === 'segment') return this.#openSegment(remainder, plan, below);
    return this.#openSource(remainder, plan, setting);
  }

  #openSource(remainder: Remainder, plan: SourcePlan, how: SourceUse): Rows {
    const { rows, rest } = openSource(this.space, this.blockStore, plan, how);
    remainder.rest = rest;
    return rows;
  }

  async #openOperator(remainder: Remainder, plan: ApplyPlan, setting: Setting): Promise<Rows> {
    const { space } = this;
    const parents = plan.parents.map(parent => new Remainder(parent));
    const table = plan.table && openSource(space, this.blockStore, plan.table, { mayStop: false }).rows;
    const definition = definitionOf(plan.operator);
    const callsUser = definition.callsUser(plan.operator);
    const state = new OperatorState(space, plan.state, table, callsUser);
    remainder.rest = writer => writer.restOfOperator(plan, parents, state, setting.code);
    const inputs: Rows[] = [];
    const packs = onlyGroups(plan);
    for (const [at, parent] of parents.entries()) {
      // The next leg would only read a held input again, so stopping it early pays only if a callback makes it slow.
      const mayStop = callsUser || (setting.mayStop && !definition.holdsInput(plan.operator, at));
      const input = await this.#open(parent, { ...setting, mayStop, packs });
      inputs.push(definition.state === 'none' ? input : input.sampledBy(parent.spreadPoint, callsUser));
    }
    state.spreadPoint = parents[0]?.spreadPoint;
    const apply = async (own: unknown[]) => {
      const values = own.slice(plan.slot, plan.slot + MAX_VALUES);
      return applyOperator({ space, inputs, values, index: plan.index, state }, plan.operator);
    };
    const rows = await (plan.code ? withOwnCode(plan.code, apply) : apply(setting.roots));
    if (definition.state === 'none') {
      remainder.spreadPoint = state.spreadPoint;
      return rows;
    }
    // An operator such as `count` gives a row even for no input, so one that has ended must leave the plan.
    return rows.onEnd(() => {
      remainder.rest = () => NO_ROWS;
    });
  }

  async #openSegment(remainder: Remainder, plan: Extract<Plan, { kind: 'segment' }>, setting: Setting): Promise<Rows> {
    const { code, store } = plan;
    const parent = new Remainder(plan.parent);
    const written = plan.written ?? { blocks: [] };
    const open = (roots: unknown[], mayStop: boolean) => this.#open(parent, { ...setting, roots, code, mayStop });
    remainder.rest = async writer => ({ ...plan, parent: await writer.restOf(parent, store !== undefined), written });
    const known = store && this.#reportOf(store);
    const report = store && (known ?? (await this.#store(store, code, written, open)));
    if (!report?.blocks) {
      // The rows must be computed again from their start, which an earlier leg has left behind.
      if (report && !known && plan.written) throw new CutRefused("the rows under a split can't be serialized");
      const computed = (roots: unknown[]) =>
        open(roots, setting.mayStop).then(rows => (plan.copies ? rows.owned() : rows));
      return withOwnCode(code, computed);
    }
    const { cacheId, blocks } = report;
    return this.#openSource(remainder, { kind: 'cached', cacheId, blocks }, { mayStop: setting.mayStop, isNew: true });
  }

  #reportOf({ cacheId, index }: CacheSlot): CacheReport | undefined {
    return this.cached.find(other => other.cacheId === cacheId && other.index === index);
  }

  async #store(
    { cacheId, index, isOptional }: CacheSlot,
    code: Code | undefined,
    written: Written,
    open: (roots: unknown[], mayStop: boolean) => Promise<Rows>,
  ): Promise<CacheReport> {
    const { space } = this;
    const outer = space.task.accumulated;
    try {
      const stored = await new ClassVariables().during(async () => {
        const roots = await rootsOf(code);
        space.task.accumulated = decodeAccumulated(space, written.accumulated);
        return storePartition(space, cacheId, await open(roots, true), written).catch(error => {
          if (!isOptional || !(error instanceof NotSerializableError)) throw error;
          space.task.accumulated.clear();
          return { digest: 0 };
        });
      });
      const report = { cacheId, index, ...stored, accumulated: encodeAccumulated(space) };
      this.cached.push(report);
      return report;
    } catch (error) {
      if (error instanceof Cut) written.accumulated = encodeAccumulated(space);
      throw error;
    } finally {
      space.task.accumulated = outer;
    }
  }
}
