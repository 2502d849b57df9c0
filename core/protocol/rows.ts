import type { RowPlace } from '../row-place.js';
import { MAX_SKIPPED_SAMPLES, type SkippedRecords } from './files.js';

/** A row that `onError: 'skip'` left out. */
export interface SkippedRow extends RowPlace {
  partitionId: number;
  /** What the callback threw. */
  reason: string;
  /** The start of the row, as `console.log` would show it. */
  text: string;
}

/** The rows that `onError: 'skip'` left out. */
export interface SkippedRows {
  count: number;
  /** The first ten. */
  samples: SkippedRow[];
}

/** What one reader or callback has left out of one partition. */
export interface SkipReport {
  id: string;
  index: number;
  /** From 1, where a task computes the partition again, as in `rdd.cartesian(rdd)`. */
  use?: number;
  count: number;
  samples: (RowPlace & { reason: string; text: string })[];
  files?: SkippedRecords['files'];
}

/**
 * A task's part of a rate. Each second has `perSecond` turns, which are numbered from 0 to `cycle - 1` over and over.
 * The task may make one call in each turn whose number it `own`s.
 */
export interface Pace {
  perSecond: number;
  cycle: number;
  own: number[];
}

/** How a row callback is called. None of it is part of a plan, so finished work stays valid when it changes. */
export interface RowOptions {
  concurrency: number;
  retries: number;
  /** Present if rows may be skipped. */
  maxSkipped?: number;
  pace?: Pace;
}

/** The reports of legs that follow one another, as one for each reader or callback. */
export function joinSkips(reports: readonly SkipReport[]): SkipReport[] {
  const joined = new Map<string, SkipReport>();
  for (const report of reports) {
    const key = `${report.id} ${report.index} ${report.use}`;
    const { count = 0, samples = [], files = [] } = joined.get(key) ?? {};
    const first = [...samples, ...report.samples].slice(0, MAX_SKIPPED_SAMPLES);
    joined.set(key, {
      ...report,
      count: count + report.count,
      samples: first,
      files: [...files, ...(report.files ?? [])],
    });
  }
  return [...joined.values()];
}
