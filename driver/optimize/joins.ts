// Plans a join: which side's shuffle gets a key filter, and which side is held in memory.
import { sumOf } from '../arrays.js';
import type { Node } from '../lineage/node.js';
import type { Recipe, Shuffle } from '../lineage/recipe.js';

type Join = Extract<Recipe, { kind: 'join' }>;

/** The larger side waits for the smaller, which must therefore have this many times less input. */
const SMALLER_BY = 2;

const buildSides = new WeakMap<Recipe, 'left' | 'right'>();

/** The side that a join holds in memory. Its rows come in the order of the other. */
export const buildSideOf = (join: Join) => buildSides.get(join) ?? 'right';

/**
 * Chooses the side with fewer rows, once both shuffles have run. Unlike bytes, rows are counted alike whatever columns
 * or keys a shuffle leaves out, so every run gives the same order.
 */
export function chooseBuildSide(join: Join, rowCountOf: (shuffle: Shuffle) => number): void {
  const [left, right] = join.parents.map(shuffleOf);
  if (left && right && !buildSides.has(join))
    buildSides.set(join, rowCountOf(left) < rowCountOf(right) ? 'left' : 'right');
}

/**
 * A join needn't shuffle rows that can't match. If one side is much smaller, its map tasks run first and report their
 * keys, and those of the larger side leave out the rows with other keys. `recipes` are what the join's stage computes.
 */
export async function planKeyFilter(node: Node, join: Join, recipes: ReadonlyMap<Node, Recipe>, minBytes: number) {
  for (const side of [0, 1]) {
    const [large, small] = [filterableShuffleOf(join, side), shuffleWithKeysOf(join.parents[1 - side], recipes)];
    if (!large || !small || !isHashed(large) || !isHashed(small)) continue;
    await node.count.resolve();
    const [largeBytes, smallBytes] = await Promise.all([inputBytesOf(large.node), inputBytesOf(small.node)]);
    if (largeBytes >= minBytes && largeBytes > SMALLER_BY * smallBytes) return { large, small };
  }
  return undefined;
}

const shuffleOf = ({ boundary }: Node) => (boundary?.kind === 'shuffle' ? boundary : undefined);

const isHashed = ({ routing }: Shuffle) => typeof routing !== 'string' && routing.placement.kind === 'hash';

/** The shuffle of a side, if nothing but this join can read it, and the join drops its rows that have no match. */
function filterableShuffleOf({ parents, join, given }: Join, side: number) {
  const keepsAll = side === 0 ? join.keepLeft : join.keepRight;
  return keepsAll || parents[side] === given[side] ? undefined : shuffleOf(parents[side]);
}

/** Combining by key, as `reduceByKey` does after its shuffle, makes no new keys. */
function shuffleWithKeysOf(node: Node, recipes: ReadonlyMap<Node, Recipe>): Shuffle | undefined {
  const recipe = recipes.get(node);
  if (recipe?.kind === 'boundary') return shuffleOf(node);
  const combines = recipe?.kind === 'narrow' && recipe.operator.op === 'combine';
  return combines ? shuffleWithKeysOf(recipe.parents[0], recipes) : undefined;
}

/** The size of all the sources behind a node, or NaN if that of one isn't known. */
async function inputBytesOf(node: Node): Promise<number> {
  const sizes = Array.from(node.lineage(), async ({ recipe, count, boundary }) => {
    if (recipe.kind !== 'source') return boundary && !boundary.node ? Number.NaN : 0;
    await count.resolve();
    return recipe.source.sizeBytes?.() ?? Number.NaN;
  });
  return sumOf(await Promise.all(sizes));
}
