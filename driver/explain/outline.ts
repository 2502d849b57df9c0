import type { Engine } from '../engine.js';
import { captureEach } from '../execution/capture.js';
import { keptOf } from '../execution/kept-of.js';
import { Segment } from '../execution/segment.js';
import type { Node } from '../lineage/node.js';
import type { Boundary } from '../lineage/recipe.js';
import { pruneColumns } from '../optimize/columns.js';
import type { Snapshot } from '../shipping/shipper.js';

/** A stage that an action would run. */
export interface PlannedStage {
  /** What it makes for later stages. The last stage has none. */
  boundary: Boundary | undefined;
  segment: Segment;
  /** The segments that its tasks compute: those of unfinished caches, and its own. */
  segments: Segment[];
}

export interface Outline {
  /** Each comes after those that it reads. */
  stages: PlannedStage[];
  snapshots: Map<Segment, Snapshot | undefined>;
}

/**
 * Cuts and captures a lineage as an action would, but keeps the result to itself: a later action still sees the
 * values, rows and files of its own time.
 */
export function outline(engine: Engine, node: Node): Outline {
  const segments = new Map<Boundary, Segment>();
  const segmentOf = (boundary: Boundary): Segment => {
    const kept = keptOf(engine, boundary);
    const segment = segments.get(boundary) ?? ((!kept.isFree && kept.segment) || kept.cut());
    segments.set(boundary, segment);
    return segment;
  };
  const pendingOf = (segment: Segment) =>
    [...segment.boundaries].filter(boundary => !keptOf(engine, boundary).complete);
  const stageOf = (boundary: Boundary | undefined, segment: Segment): PlannedStage => {
    const cachesOf = (each: Segment) => pendingOf(each).filter(above => above.kind === 'cache');
    return { boundary, segment, segments: parentsFirst(segment, each => cachesOf(each).map(segmentOf)) };
  };

  const last = Segment.cut(engine, node);
  const all = parentsFirst(last, segment => pendingOf(segment).map(segmentOf));
  const boundaries = new Map([...segments].map(([boundary, segment]) => [segment, boundary]));
  const fresh = all
    .map(segment => ({ segment, boundary: boundaries.get(segment) }))
    .filter(({ boundary }) => !boundary || keptOf(engine, boundary).isFree);
  const snapshots = new Map<Segment, Snapshot | undefined>();
  captureEach(
    fresh.map(({ segment }) => segment),
    segment => snapshots.set(segment, segment.roots.length > 0 ? engine.shipper.capture(segment.roots) : undefined),
  );
  const captured = fresh.map(each => ({ ...each, snapshot: snapshots.get(each.segment) }));
  pruneColumns(captured, engine.settings.thresholds.pruningSteps);

  const own = all.filter(segment => boundaries.get(segment)?.kind !== 'cache');
  return { stages: own.map(segment => stageOf(boundaries.get(segment), segment)), snapshots };
}

/** Without recursion, since a loop may have built a very long lineage. */
function parentsFirst(last: Segment, parentsOf: (segment: Segment) => Segment[]): Segment[] {
  const opened = new Set<Segment>();
  const ordered = new Set<Segment>();
  for (const stack = [last]; stack.length > 0; ) {
    const segment = stack[stack.length - 1];
    if (opened.has(segment)) ordered.add(stack.pop() as Segment);
    else {
      opened.add(segment);
      stack.push(...parentsOf(segment).reverse());
    }
  }
  return [...ordered];
}
