import { NotSerializableError } from '../../core/errors.js';
import type { Job } from '../scheduler/job.js';
import { KeptCache } from './cache.js';
import type { Kept } from './kept.js';
import { keptOf } from './kept-of.js';
import type { Segment } from './segment.js';

/** Captures every segment that a job may have to run. It is synchronous, so tasks see the values as of the call. */
export function captureJob(job: Job, last: Segment): void {
  job.signal.throwIfAborted();
  const fresh = [last];
  const held: Kept[] = [];
  const boundaries = new Set(last.boundaries);
  for (const boundary of boundaries) {
    const kept = keptOf(job.engine, boundary);
    if (kept instanceof KeptCache) kept.dropIfOutdated();
    if (kept.complete) continue;
    if (kept.isFree) {
      kept.segment = kept.cut();
      fresh.unshift(kept.segment);
    }
    kept.holdFor(job);
    held.push(kept);
    for (const above of kept.segment?.boundaries ?? []) boundaries.add(above);
  }
  captureEach(fresh, segment => segment.capture());
  for (const shared of last.shared) shared.holdFor(job, () => false);
  for (const kept of held) for (const shared of kept.segment?.shared ?? []) shared.holdFor(job, () => kept.hasResult);
  job.classesRefreshed = job.engine.refreshClasses();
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
