import type { Outcomes } from '../display/reuse.js';
import type { Cost, JobStartEvent, TaskEndReason } from '../events.js';

/** What is summed over attempts, for a stage and for the whole context. */
export const SUMMED = [
  'rowsRead',
  'shuffleReadBytes',
  'shuffleWriteBytes',
  'spilledBytes',
  'cacheMemoryHits',
  'cacheStoreHits',
  'cacheMisses',
] as const;

export type Totals = Record<
  (typeof SUMMED)[number] | 'tasks' | 'failures' | 'throttles' | 'coldStarts' | 'cuts' | 'reused',
  number
>;

export interface AttemptRecord {
  partitionId: number;
  attempt: number;
  speculative: boolean;
  reason: TaskEndReason;
  /** Missing when the executor didn't answer. */
  container: ContainerRecord | undefined;
  cold: boolean;
  startedMs: number;
  endedMs: number;
  /** Inside the executor, so without its start and the way there. */
  workMs: number;
  rowsRead: number;
}

export interface StageRecord {
  stageId: number;
  name: string;
  parentIds: number[];
  tasks: number;
  startedMs: number;
  endedMs?: number;
  failed: boolean;
  totals: Totals;
  /** With `resume`, of each task. */
  outcomes: Outcomes;
  attempts: AttemptRecord[];
}

export interface JobRecord {
  start: JobStartEvent;
  endedMs?: number;
  /** Never a message. */
  failure?: string;
  cost?: Cost;
  stages: Map<number, StageRecord>;
}

export interface ContainerRecord {
  /** Counts from 0, in order of appearance. */
  number: number;
  attempts: number;
  workMs: number;
  singletonsBuilt: number;
  modulesEvaluated: number;
  cacheMemoryHits: number;
  peakRssBytes: number;
}

export interface FailureRecord {
  jobId: number;
  stageId: number;
  partitionId: number;
  attempt: number;
  timeMs: number;
  /** Never a message. */
  cause: string;
}

export function noTotals(): Totals {
  const totals = { tasks: 0, failures: 0, throttles: 0, coldStarts: 0, cuts: 0, reused: 0 } as Totals;
  for (const name of SUMMED) totals[name] = 0;
  return totals;
}
