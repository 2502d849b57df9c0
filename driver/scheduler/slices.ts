import { storedUrls } from '../../core/blocks.js';
import type { PartitionCut, Spreadable } from '../../core/protocol/legs.js';
import { joinSkips } from '../../core/protocol/rows.js';
import type { Block, ByProducts, LegRules, PartitionResult, PartitionWork, Plan } from '../../core/protocol/work.js';
import { sliceStart, sumOf, upTo } from '../arrays.js';
import type { Needs } from './needs.js';

/** What the callbacks of a task's partitions allow. If spreading isn't even considered, slow rows get no hint. */
export function spreadingOf(all: Needs[]): { isConsidered: boolean } & Pick<LegRules, 'unspreadBecause' | 'isPure'> {
  const isRequested = all.some(({ calls }) => [...calls.values()].some(({ spread }) => spread));
  const isRefused = all.some(({ calls }) => [...calls.values()].some(({ spread }) => spread === false));
  const obstacleOf = ({ obstacleToSpreading, unmarkedCallback, classIds }: Needs) =>
    // A callback's text doesn't show what the methods and getters of its rows do.
    obstacleToSpreading ??
    (unmarkedCallback && classIds.size > 0 ? `${unmarkedCallback} may call the methods of its rows` : undefined);
  const unspreadBecause = all.map(obstacleOf).find(Boolean);
  const isConsidered = !isRefused && (isRequested || !all.some(({ isCountNamed }) => isCountNamed));
  return { isConsidered, unspreadBecause, isPure: !isRequested && !unspreadBecause };
}

/** The work of each of `count` slices, which take the waiting rows in equal parts. */
export function slicesOf(
  { rest }: PartitionCut,
  { steps, waiting, counts, isSeen }: Spreadable,
  count: number,
): PartitionWork[] {
  const { classIds, midFiles } = rest.soFar as ByProducts;
  const soFar = { classIds, midFiles, accumulated: [], cached: [], fingerprints: [], skipped: [] };
  const total = sumOf(counts);
  let [frame, rowsBefore] = [0, 0];
  return upTo(count).map(at => {
    const [from, to] = [at, at + 1].map(edge => sliceStart(edge, count, total));
    while (rowsBefore + counts[frame] <= from) rowsBefore += counts[frame++];
    let end = frame;
    for (let covered = rowsBefore; covered < to; end++) covered += counts[end];
    let plan: Plan = {
      kind: 'carried',
      blocks: waiting.blocks.slice(frame, end),
      skip: from - rowsBefore,
      take: to - from,
    };
    for (const step of steps) plan = { ...step, parents: [plan] };
    return { partitionId: rest.partitionId, plan, output: { kind: 'carried', isSeen }, soFar };
  });
}

/** Changes the rest of a cut so that it reads the slices' rows, and doesn't compute them. */
export function takeSlices({ rest }: PartitionCut, { waiting, computed }: Spreadable, slices: PartitionResult[]): void {
  const soFar = rest.soFar as ByProducts;
  waiting.blocks = [];
  computed.blocks = slices.flatMap(blocksOf);
  computed.added = slices.map(slice => slice.accumulated);
  soFar.classIds = [...new Set([soFar, ...slices].flatMap(each => each.classIds))];
  soFar.skipped = joinSkips([soFar, ...slices].flatMap(each => each.skipped));
}

function blocksOf({ output }: PartitionResult): Block[] {
  if (output.kind === 'files') return output.parts.map(({ url, sizeBytes }) => ({ url, start: 0, end: sizeBytes }));
  return output.kind === 'rows' ? output.blocks : output.outputs.map(({ block }) => block);
}

/** The objects that hold a result's output. */
export function urlsOf(result: PartitionResult): string[] {
  return storedUrls(blocksOf(result));
}
