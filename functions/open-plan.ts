import { BlockReader, type BlockSource, sizeOf } from '../core/blocks.js';
import { encodeValue } from '../core/codec/index.js';
import { NotSerializableError } from '../core/errors.js';
import type { Code } from '../core/protocol/code.js';
import type { Accumulated, CacheReport, CacheSlot, Plan } from '../core/protocol/work.js';
import { readPartition, storePartition } from './block-cache.js';
import { ClassVariables } from './closure/class-variables.js';
import { revive } from './closure/revive.js';
import { readFiles } from './files/index.js';
import type { Workspace } from './memory/workspace.js';
import { applyOperator } from './operators/index.js';
import { Rows } from './rows/rows.js';

/** No operator has more captured values. */
const MAX_VALUES = 3;
/** Asking for a batch is a call through every operator above, so a long chain is broken after this many. */
const MAX_DEPTH = 64;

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
  return task.accumulated.size > 0 ? encodeValue(task.accumulated, classes) : undefined;
}

/** Turns a plan into rows. The partitions that it must cache are computed here; all else waits to be read. */
export class PlanOpener {
  readonly cached: CacheReport[] = [];

  constructor(
    private readonly space: Workspace,
    private readonly blockStore: BlockSource,
  ) {}

  async open(plan: Plan, roots: unknown[], depth = 0): Promise<Rows> {
    if (depth === MAX_DEPTH) {
      const rows = await Promise.resolve().then(() => this.open(plan, roots));
      return new Rows(onFreshStack(rows), rows.ownership);
    }
    const { space } = this;
    const { metrics } = space.task;
    switch (plan.kind) {
      case 'range':
        metrics.rowsRead += plan.range.count;
        return new Rows([plan.range], 'own');
      case 'files':
        return this.#counted(readFiles(plan.read, space.classes));
      case 'blocks':
        for (const block of plan.blocks) metrics.shuffleReadBytes += plan.shuffled ? sizeOf(block) : 0;
        return this.#counted(new BlockReader(this.blockStore, plan.blocks).batches(space.classes));
      case 'cached':
        return this.#counted(readPartition(space, plan.cacheId, plan.block));
      case 'segment':
        return this.#openSegment(plan, depth);
      case 'apply': {
        const inputs: Rows[] = [];
        for (const parent of plan.parents) inputs.push(await this.open(parent, roots, depth + 1));
        const apply = async (own: unknown[]) => {
          const values = own.slice(plan.slot, plan.slot + MAX_VALUES);
          return applyOperator({ space, inputs, values, index: plan.index }, plan.operator);
        };
        return plan.code ? withOwnCode(plan.code, apply) : apply(roots);
      }
    }
  }

  async #openSegment({ code, parent, store }: Extract<Plan, { kind: 'segment' }>, depth: number): Promise<Rows> {
    const report = store && (this.#reportOf(store) ?? (await this.#store(store, code, parent)));
    if (report?.block) return new Rows(readPartition(this.space, report.cacheId, report.block, true), 'own');
    return withOwnCode(code, roots => this.open(parent, roots, depth + 1));
  }

  #reportOf({ cacheId, index }: CacheSlot): CacheReport | undefined {
    return this.cached.find(other => other.cacheId === cacheId && other.index === index);
  }

  async #store({ cacheId, index, isOptional }: CacheSlot, code: Code | undefined, parent: Plan): Promise<CacheReport> {
    const { space } = this;
    const outer = space.task.accumulated;
    space.task.accumulated = new Map();
    const stored = await new ClassVariables().during(async () =>
      storePartition(space, cacheId, await this.open(parent, await rootsOf(code))).catch(error => {
        if (!isOptional || !(error instanceof NotSerializableError)) throw error;
        space.task.accumulated.clear();
        return { digest: 0 };
      }),
    );
    const report = { cacheId, index, ...stored, accumulated: encodeAccumulated(space) };
    space.task.accumulated = outer;
    this.cached.push(report);
    return report;
  }

  #counted(batches: AsyncIterable<unknown[]>): Rows {
    const { metrics } = this.space.task;
    async function* counted(): AsyncGenerator<unknown[]> {
      for await (const batch of batches) {
        metrics.rowsRead += batch.length;
        yield batch;
      }
    }
    return new Rows(counted(), 'own');
  }
}
