import { NotSerializableError } from '../../core/errors.js';
import type { Boundary } from '../lineage/recipe.js';
import { type Action, pruneColumns } from '../optimize/columns.js';
import type { Job } from '../scheduler/job.js';
import { KeptCache } from './cache.js';
import type { Kept } from './kept.js';
import { keptOf } from './kept-of.js';
import type { Segment } from './segment.js';

/** Captures every segment that a job may have to run. It is synchronous, so tasks see the values as of the call. */
export function captureJob(job: Job, last: Segment, action: Action): void {
  job.signal.throwIfAborted();
  const held = new Set<Kept>();
  const fresh = [...holdAbove(job, last, held), { segment: last, boundary: undefined }];
  captureEach(
    fresh.map(({ segment }) => segment),
    segment => segment.capture(),
  );
  for (const { boundary } of fresh) if (boundary?.kind === 'cache') keptOf(job.engine, boundary).noteCapture();
  const captured = fresh.map(each => ({ ...each, snapshot: each.segment.snapshot }));
  pruneColumns(captured, job.engine.settings.thresholds.pruningSteps, action);
  for (const shared of last.shared) shared.holdFor(job, () => false);
  for (const kept of held) for (const shared of kept.segment?.shared ?? []) shared.holdFor(job, () => kept.hasResult);
  job.classesRefreshed = job.engine.refreshClasses();
}

/** Holds all unfinished boundaries that a segment depends on. Gives those that it had to cut anew, the earliest first. */
function holdAbove(job: Job, last: Segment, held: Set<Kept>) {
  const fresh: { segment: Segment; boundary: Boundary }[] = [];
  const boundaries = new Set(last.boundaries);
  for (const boundary of boundaries) {
    const kept = keptOf(job.engine, boundary);
    if (kept instanceof KeptCache) kept.dropIfOutdated();
    if (kept.complete) continue;
    if (kept.isFree) {
      kept.segment = kept.cut();
      fresh.unshift({ segment: kept.segment, boundary });
    }
    kept.holdFor(job);
    held.add(kept);
    for (const above of kept.segment?.boundaries ?? []) boundaries.add(above);
  }
  return fresh;
}

/** Goes on after a refusal, so that one error names the culprits of all stages. */
export function captureEach(segments: readonly Segment[], capture: (segment: Segment) => void): void {
  const refusals = new Map<string, NotSerializableError>();
  for (const segment of segments) {
    try {
      capture(segment);
    } catch (error) {
      if (!(error instanceof NotSerializableError)) throw error;
      refusals.set(error.message, error);
    }
  }
  const [first] = refusals.values();
  if (refusals.size > 1) throw new NotSerializableError([...refusals.keys()].join('\n\n'), first.path);
  if (first) throw first;
}
