import { Callbacks } from '../callbacks/facts.js';
import { isPlainData } from '../closure/capture/plain-data.js';
import type { Needs } from '../scheduler/needs.js';
import type { Root, Snapshot } from '../shipping/shipper.js';
import type { Segment } from './segment.js';

/** How many names the proof for one callback may follow. */
const MAX_STEPS = 10_000;

const obstacles = new WeakMap<Segment, string | undefined>();

/** Notes whether the callbacks of a segment, which a task computes, allow its slow rows to be spread. */
export function noteObstacleToSpreading(segment: Segment, needs: Needs): void {
  if (!obstacles.has(segment)) obstacles.set(segment, obstacleIn(segment));
  needs.obstacleToSpreading ??= obstacles.get(segment);
}

/**
 * Spreading moves callbacks to other containers, runs them ahead of later ones, and continues the later ones in another
 * invocation. So every callback must have asked for it, or be pure. Names the first that is neither.
 */
function obstacleIn(segment: Segment): string | undefined {
  const groups: [readonly Root[], Snapshot | undefined][] = [];
  for (const [{ site }, member] of segment.members) {
    if (!('recipe' in member) || member.recipe.kind !== 'narrow') continue;
    const { calls, values, shared, operator } = member.recipe;
    // A source's rows are read in order in one task, whoever computes the steps after it.
    if (calls?.spread || operator.op === 'read') continue;
    groups.push([(shared?.values ?? values).map(value => ({ value, site })), (member.earlier ?? segment).snapshot]);
  }
  groups.push([segment.roots.slice(0, segment.ownRoots), segment.snapshot]);
  if (segment.earlier) groups.push([segment.earlier.roots, segment.earlier.snapshot]);
  for (const [roots, snapshot] of groups) {
    const callbacks = new Callbacks(MAX_STEPS, snapshot);
    const found = roots.find(
      ({ value }) => !(typeof value === 'function' ? callbacks.factsOf(value).isPure : isPlainData(value)),
    );
    if (found) return `the callback of ${found.site} may have effects or keep state`;
  }
  return undefined;
}
