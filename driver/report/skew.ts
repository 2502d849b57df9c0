import type { AttemptRecord, StageRecord } from './records.js';

/** A straggler takes this many times its stage's median, and this much longer. */
const STRAGGLER_FACTOR = 3;
const STRAGGLER_EXCESS_MS = 200;

export interface Spread {
  median: number;
  max: number;
  /** The partition that has the maximum. */
  partitionId: number;
}

/** How a figure varies over a stage's accepted tasks. */
export function spreadOf(stage: StageRecord, figure: 'workMs' | 'rowsRead'): Spread | undefined {
  const sorted = stage.attempts.filter(({ reason }) => reason === 'done').sort((a, b) => a[figure] - b[figure]);
  const last = sorted.at(-1);
  return last && { median: sorted[(sorted.length - 1) >> 1][figure], max: last[figure], partitionId: last.partitionId };
}

export function stragglersOf(stage: StageRecord): Set<AttemptRecord> {
  const medianMs = spreadOf(stage, 'workMs')?.median ?? Infinity;
  const limitMs = Math.max(medianMs * STRAGGLER_FACTOR, medianMs + STRAGGLER_EXCESS_MS);
  return new Set(stage.attempts.filter(({ workMs }) => workMs > limitMs));
}
