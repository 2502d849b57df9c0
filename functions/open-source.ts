import { BlockReader, type BlockSource, blocksAfter, sizeOf } from '../core/blocks.js';
import { decodeFrame, decodeValue } from '../core/codec/index.js';
import { decodeKeys } from '../core/codec/packed.js';
import { Accumulator } from '../core/lifetimes/accumulator.js';
import type { CarriedPlan, Plan } from '../core/protocol/work.js';
import type { RowPlace } from '../core/row-place.js';
import { readPartition } from './block-cache.js';
import { readFiles } from './files/index.js';
import { Cut, currentLeg } from './legs/leg.js';
import type { Workspace } from './memory/workspace.js';
import { placed } from './rows/places.js';
import type { Run } from './rows/pump.js';
import { Rows } from './rows/rows.js';

/** What is left of a run when a cut point closes must be written out, so a range comes in runs that grow only so far. */
const RANGE_ROWS = { first: 1 << 10, most: 1 << 18 };

export type SourcePlan = Exclude<Plan, { kind: 'segment' | 'apply' }>;

export const NO_ROWS: Plan = { kind: 'blocks', blocks: [], shuffled: false };

interface SourceRun {
  run: Run;
  length: number;
  placeOf(index: number): RowPlace | undefined;
  /** The plan for the rows after these. */
  rest(): Plan;
}

export interface SourceUse {
  /** Whether a cut ends it early. */
  mayStop: boolean;
  isNew?: boolean;
  /** Whether the reader takes pairs whose values are `Packed`. */
  packs?: boolean;
}

/** The rows of a source, and the plan for those that it has yet to give. */
export function openSource(
  space: Workspace,
  store: BlockSource,
  plan: SourcePlan,
  use: SourceUse,
): { rows: Rows; rest(): Plan } {
  const { mayStop, isNew } = use;
  const leg = currentLeg();
  const isHeld = plan.kind === 'carried' && plan.isHeld;
  const isInput = plan.kind !== 'carried' && !isNew;
  let rest = (): Plan => plan;
  if (plan.kind === 'carried' && plan.added) {
    for (const [id, part] of plan.added.flat()) Accumulator.takeIn(id, decodeValue(part, space.classes));
    plan.added = undefined;
  }

  async function* runs(): AsyncGenerator<Run> {
    const stops = () => mayStop && !isHeld && leg.stopsSources && rest() !== NO_ROWS;
    if (stops()) throw new Cut();
    const endRefill = isHeld ? leg.refill() : undefined;
    try {
      for await (const next of runsOf(space, store, plan, use)) {
        rest = next.rest;
        if (isInput) space.task.metrics.rowsRead += next.length;
        yield placed(next.run, next);
        leg.enters(undefined);
        leg.look();
        if (leg.explaining) await leg.explaining;
        if (stops()) throw new Cut();
      }
    } finally {
      endRefill?.();
    }
    rest = () => NO_ROWS;
  }
  return { rows: new Rows(runs(), 'own'), rest: () => rest() };
}

async function* runsOf(
  space: Workspace,
  store: BlockSource,
  plan: SourcePlan,
  { isNew = false, packs }: SourceUse,
): AsyncGenerator<SourceRun> {
  if (plan.kind === 'range') return yield* rangeRuns(plan);
  if (plan.kind === 'carried') return yield* carriedRuns(space, store, plan);
  if (plan.kind === 'files') {
    for await (const { rows, placeOf, unread } of readFiles(space, plan.read)) {
      const rest = (pieces = unread()) => (pieces.length === 0 ? NO_ROWS : { ...plan, read: { ...plan.read, pieces } });
      yield { run: rows, length: rows.length, placeOf, rest };
    }
    return;
  }
  const read = { sizeBytes: 0 };
  const shuffled = plan.kind === 'blocks' && plan.shuffled;
  const batches =
    plan.kind === 'cached'
      ? readPartition(space, plan, read, isNew)
      : new BlockReader(store, plan.blocks).frames(
          frame => (packs ? decodeKeys : decodeFrame)(frame, space.classes),
          read,
        );
  const totalBytes = plan.blocks.reduce((sum, block) => sum + sizeOf(block), 0);
  let position = (plan.kind === 'blocks' && plan.rowsBefore) || 0;
  let countedBytes = 0;
  for await (const rows of batches) {
    const [first, { sizeBytes }] = [position, read];
    const rowsBefore = first + rows.length;
    position = rowsBefore;
    if (shuffled) space.task.metrics.shuffleReadBytes += sizeBytes - countedBytes;
    countedBytes = sizeBytes;
    const rest = (): Plan =>
      sizeBytes === totalBytes
        ? NO_ROWS
        : { kind: 'blocks', blocks: blocksAfter(plan.blocks, sizeBytes), shuffled, rowsBefore };
    yield { run: rows, length: rows.length, placeOf: index => ({ position: first + index }), rest };
  }
}

function* rangeRuns({ range, rowsBefore = 0 }: Extract<Plan, { kind: 'range' }>): Generator<SourceRun> {
  const origin = range.first - rowsBefore;
  const end = range.first + range.count;
  for (let first = range.first, most = RANGE_ROWS.first; first < end; most = Math.min(2 * most, RANGE_ROWS.most)) {
    const run = { ...range, first, count: Math.min(most, end - first) };
    const next = first + run.count;
    const rest = (): Plan =>
      next === end
        ? NO_ROWS
        : { kind: 'range', range: { ...range, first: next, count: end - next }, rowsBefore: next - origin };
    yield { run, length: run.count, placeOf: index => ({ position: index - origin }), rest };
    first = next;
  }
}

async function* carriedRuns(space: Workspace, store: BlockSource, plan: CarriedPlan): AsyncGenerator<SourceRun> {
  const read = { sizeBytes: 0 };
  let { skip = 0, take = Infinity } = plan;
  for await (const batch of new BlockReader(store, plan.blocks).batches(space.classes, undefined, read)) {
    const pairs = batch.slice(skip, skip + take) as [row: unknown, place: RowPlace | undefined][];
    skip = 0;
    take -= pairs.length;
    const left = { sizeBytes: read.sizeBytes, take };
    function rest(): Plan {
      const blocks = blocksAfter(plan.blocks, left.sizeBytes);
      return blocks.length === 0 ? NO_ROWS : { kind: 'carried', blocks, take: left.take };
    }
    yield { run: pairs.map(([row]) => row), length: pairs.length, placeOf: index => pairs[index]?.[1], rest };
  }
}
