import type { Engine } from '../engine.js';
import type { Boundary } from '../lineage/recipe.js';
import { KeptCache } from './cache.js';
import { KeptCheckpoint } from './checkpoint.js';
import type { Kept } from './kept.js';
import { RangeBounds } from './range-bounds.js';
import { KeptShuffle } from './shuffle.js';

interface KeptByKind {
  shuffle: KeptShuffle;
  cache: KeptCache;
  checkpoint: KeptCheckpoint;
  ranges: RangeBounds;
}

/** Weak, so that a result goes, and its blocks are deleted, when no RDD leads to its boundary any more. */
const byBoundary = new WeakMap<Boundary, Kept>();

/** What has been computed for a boundary so far. */
export function keptOf<B extends Boundary>(engine: Engine, boundary: B): KeptByKind[B['kind']] {
  if (!byBoundary.has(boundary)) byBoundary.set(boundary, nothingKept(engine, boundary));
  return byBoundary.get(boundary) as KeptByKind[B['kind']];
}

function nothingKept(engine: Engine, boundary: Boundary): Kept {
  switch (boundary.kind) {
    case 'shuffle':
      return new KeptShuffle(engine, boundary);
    case 'cache':
      return new KeptCache(engine, boundary);
    case 'checkpoint':
      return new KeptCheckpoint(engine, boundary);
    case 'ranges':
      return new RangeBounds(engine, boundary);
  }
}
