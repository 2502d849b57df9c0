import { LambdaRddError } from '../../core/errors.js';
import { upTo } from '../arrays.js';
import type { Node } from '../lineage/node.js';
import type { Recipe } from '../lineage/recipe.js';
import { chooseBuildSide, planKeyFilter } from '../optimize/joins.js';
import type { Job } from '../scheduler/job.js';
import { keptOf } from './kept-of.js';
import { Results } from './results.js';
import type { Segment } from './segment.js';

/** Does all that comes before a segment's tasks: it ships the code, lists the files, and runs the earlier stages. */
export async function prepareSegment(job: Job, segment: Segment): Promise<void> {
  const { engine } = job;
  const joins = [...segment.recipes()].some(([, { kind }]) => kind === 'join');
  if (joins) await job.all([addKeyFilters(segment)]);
  await job.all([
    engine.cluster.folders(),
    segment.ship(),
    job.classesRefreshed,
    ...[...segment.members.keys()].map(node => node.count.resolve()),
    ...[...segment.boundaries].map(boundary => job.once(boundary, () => keptOf(engine, boundary).prepare(job))),
  ]);
  for (const [node, recipe] of segment.recipes()) {
    if (recipe.kind === 'source') await recipe.source.prepare?.(job);
    else if (recipe.kind === 'join') chooseBuildSide(recipe, shuffle => keptOf(engine, shuffle).rowCount);
    else if (recipe.kind === 'twoPass') await runFirstPass(job, segment, node, recipe);
    else if (recipe.kind === 'cartesian') {
      // Each partition is computed once for every partition of the other side.
      for (const [at, side] of recipe.parents.entries())
        if (recipe.parents[1 - at].count.value > 1) segment.watch(side, 'rows');
    } else if (recipe.kind === 'narrow') {
      checkSameCounts(node, recipe.parents);
      // As in `rdd.keys().zip(rdd.values())`, where each side computes `rdd` for itself.
      if (recipe.operator.op === 'zip') {
        for (const fork of segment.forksOf(recipe.parents[0], recipe.parents[1])) segment.watch(fork, 'order');
      }
      await engine.learnClasses(recipe.classIds);
    }
  }
}

async function addKeyFilters(segment: Segment): Promise<void> {
  const { engine } = segment;
  const recipes = new Map(segment.recipes());
  for (const [node, recipe] of recipes) {
    if (recipe.kind !== 'join') continue;
    const sides = await planKeyFilter(node, recipe, recipes, engine.settings.thresholds.filteredJoinBytes);
    if (sides) keptOf(engine, sides.large).filterByKeysOf(keptOf(engine, sides.small));
  }
}

function checkSameCounts({ site }: Node, parents: readonly Node[]): void {
  const counts = parents.map(parent => parent.count.value);
  if (counts.every(each => each === counts[0])) return;
  throw new LambdaRddError(
    'INVALID_USE',
    `${site} needs RDDs with equal numbers of partitions, but they have ${counts.join(' and ')}. ` +
      'Make them with the same number, or use zipWithIndex() on both and join on the index.',
  );
}

/** Runs anew for each capture, since a filter above may keep other rows by then. */
async function runFirstPass(job: Job, segment: Segment, node: Node, recipe: Extract<Recipe, { kind: 'twoPass' }>) {
  if (segment.afterFirstPass.has(node)) return;
  const [parent] = recipe.parents;
  const { operator, of, skipsLast, classIds } = recipe.firstPass;
  await job.engine.learnClasses(classIds);
  const partitionIds = upTo(Math.max(0, parent.count.value - Number(skipsLast)));
  if (partitionIds.length > 0) segment.watch(parent, of);
  const results = new Results(job, segment, parent, `count for ${node.site.method}`);
  const rows = await results.summaries<never>(operator, { partitionIds, classIds, counts: false });
  job.signal.throwIfAborted();
  segment.afterFirstPass.set(node, recipe.operators(rows));
}
