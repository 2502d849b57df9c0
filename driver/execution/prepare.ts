import { LambdaRddError } from '../../core/errors.js';
import { upTo } from '../arrays.js';
import type { Node } from '../lineage/node.js';
import type { Job } from '../scheduler/job.js';
import { keptOf } from './kept-of.js';
import { Results } from './results.js';
import type { Segment } from './segment.js';

/** Does all that comes before a segment's tasks: it ships the code, lists the files, and runs the earlier stages. */
export async function prepareSegment(job: Job, segment: Segment): Promise<void> {
  const { engine } = job;
  await job.all([
    engine.cluster.folders(),
    segment.ship(),
    job.classesRefreshed,
    ...[...segment.members.keys()].map(node => node.count.resolve()),
    ...[...segment.boundaries].map(boundary => job.once(boundary, () => keptOf(engine, boundary).prepare(job))),
  ]);
  for (const [node, recipe] of segment.recipes()) {
    if (recipe.kind === 'source') await recipe.source.prepare?.(job.signal);
    else if (recipe.kind === 'index') await countOffsets(job, segment, node, recipe.parents[0]);
    else if (recipe.kind === 'narrow') {
      checkSameCounts(node, recipe.parents);
      await engine.learnClasses(recipe.classIds);
    }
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

/** Counts the rows anew for each capture, since a filter above may keep others by then. */
async function countOffsets(job: Job, segment: Segment, { site }: Node, parent: Node): Promise<void> {
  if (segment.offsets.has(parent)) return;
  const results = new Results(job, segment, parent, `count for ${site.method}`);
  const partitionIds = upTo(Math.max(0, parent.count.value - 1));
  const offsets = [0];
  for (const rows of await results.summaries<number>({ op: 'count' }, { partitionIds, counts: false })) {
    offsets.push(offsets[offsets.length - 1] + rows);
  }
  segment.offsets.set(parent, offsets);
}
