/** What the page's script draws. Times count from the start of the first job. */
export interface TimelineData {
  stages: { jobId: number; stageId: number; name: string; bars: Bar[] }[];
}

/** The most notable first. */
export const BAR_KINDS = ['failed', 'straggler', 'retry', 'cold', 'cancelled', 'warm'] as const;

export type BarKind = (typeof BAR_KINDS)[number];

/** One attempt. It is a tuple because there may be 50,000. */
export type Bar = [
  kind: BarKind,
  /** -1 when the executor didn't answer. */
  container: number,
  startMs: number,
  durationMs: number,
  partitionId: number,
  attempt: number,
  rowsRead: number,
  cold: 0 | 1,
];
