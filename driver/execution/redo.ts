import { append } from '../arrays.js';
import type { Engine } from '../engine.js';
import type { Boundary } from '../lineage/recipe.js';
import type { Segment } from './segment.js';

// A partition that is computed again may come out different: a callback may use chance, the time, or the order in which
// its requests end. Rows of two runs must never meet in one answer, so all that was made from the first is made again.

/** Whatever holds results that were computed from a segment: a running job, a shuffle or a cache. */
export interface Reader {
  readonly segment: Segment | undefined;
  /** Where others read those results. */
  readonly boundary?: Boundary;
  /** Drops the results. Returns false if they stand on their own, and so those of its readers do too. */
  startOver(cause: string): boolean;
}

const everyReader = new Set<WeakRef<Reader>>();
const unreachable = new FinalizationRegistry<WeakRef<Reader>>(ref => everyReader.delete(ref));

/** Returns the function that withdraws it. */
export function enrol(reader: Reader): () => void {
  const ref = new WeakRef(reader);
  everyReader.add(ref);
  unreachable.register(reader, ref);
  return () => void everyReader.delete(ref);
}

/** Has all start over that read this boundary or run this segment, directly or not. `cause` says whose rows differ. */
export function redoReadersOf(engine: Engine, changed: Boundary | Segment, cause: string): void {
  const readersOf = new Map<Boundary | Segment, Reader[]>();
  for (const reader of Array.from(everyReader, ref => ref.deref())) {
    if (reader?.segment?.engine !== engine) continue;
    for (const read of [reader.segment, ...reader.segment.boundaries]) append(readersOf, read, reader);
  }
  const stale = new Set(readersOf.get(changed));
  for (const reader of stale) {
    reader.segment?.forgetRuns();
    if (!reader.startOver(cause) || !reader.boundary) continue;
    for (const next of readersOf.get(reader.boundary) ?? []) stale.add(next);
  }
}
