import { storedUrls } from '../../core/blocks.js';
import type { PartitionCut, Shareable } from '../../core/protocol/legs.js';
import { joinSkips } from '../../core/protocol/rows.js';
import type { Block, ByProducts, PartitionResult, PartitionWork, Plan } from '../../core/protocol/work.js';
import { sliceStart, sumOf, upTo } from '../arrays.js';

/** The work of each of `count` shares, which take the waiting rows in equal parts. */
export function sharesOf(
  { rest }: PartitionCut,
  { steps, waiting, counts, isSeen }: Shareable,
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

/** Changes the rest of a cut so that it reads the shares' rows, and doesn't compute them. */
export function takeShares({ rest }: PartitionCut, { waiting, computed }: Shareable, shares: PartitionResult[]): void {
  const soFar = rest.soFar as ByProducts;
  waiting.blocks = [];
  computed.blocks = shares.flatMap(blocksOf);
  computed.added = shares.map(share => share.accumulated);
  soFar.classIds = [...new Set([soFar, ...shares].flatMap(each => each.classIds))];
  soFar.skipped = joinSkips([soFar, ...shares].flatMap(each => each.skipped));
}

function blocksOf({ output }: PartitionResult): Block[] {
  if (output.kind === 'files') return output.parts.map(({ url, sizeBytes }) => ({ url, start: 0, end: sizeBytes }));
  return output.kind === 'rows' ? output.blocks : output.outputs.map(({ block }) => block);
}

/** The objects that hold a result's output. */
export function urlsOf(result: PartitionResult): string[] {
  return storedUrls(blocksOf(result));
}
