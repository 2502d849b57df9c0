import { Random } from '../../core/random.js';
import { concatenate, sumOf } from '../arrays.js';
import type { Results } from '../execution/results.js';

/** The first `count` positions of a shuffle of `0 … length - 1`, without making the rest. */
function distinctPositions(count: number, length: number, random: Random): number[] {
  const moved = new Map<number, number>();
  return Array.from({ length: Math.min(count, length) }, (_, at) => {
    const other = at + random.below(length - at);
    const position = moved.get(other) ?? other;
    moved.set(other, moved.get(at) ?? at);
    return position;
  });
}

/** Counts the rows, draws positions, and fetches only those. */
export async function sampleRows<T>(results: Results, withReplacement: boolean, count: number, seed: () => number) {
  if (count === 0) return [];
  await results.prepared();
  const random = new Random(seed());
  results.readsTwice('count');
  const counts = await results.summaries<number>({ op: 'count' });
  const length = sumOf(counts);
  if (length === 0) return [];
  const drawn = withReplacement
    ? Array.from({ length: count }, () => random.below(length))
    : distinctPositions(count, length, random);

  const wanted = [...new Set(drawn)].sort((a, b) => a - b);
  const positionsIn = new Map<number, number[]>();
  let partition = 0;
  let start = 0;
  for (const position of wanted) {
    while (position >= start + counts[partition]) start += counts[partition++];
    if (!positionsIn.has(partition)) positionsIn.set(partition, []);
    positionsIn.get(partition)?.push(position - start);
  }
  const partitions = await results.collect<T>({
    tail: index => ({ op: 'pick', positions: positionsIn.get(index) ?? [] }),
    partitionIds: [...positionsIn.keys()],
    counts: false,
  });
  const rows = concatenate(partitions);
  const rowAt = new Map(wanted.map((position, at) => [position, rows[at]]));
  return drawn.map(position => rowAt.get(position) as T);
}
