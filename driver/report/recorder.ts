import type { TaskMetrics } from '../../core/protocol/task.js';
import { Recent } from '../../core/recent.js';
import type { Events, JobEndEvent, JobStartEvent, StageStartEvent, TaskEndEvent, WarningEvent } from '../events.js';
import {
  type ContainerRecord,
  type FailureRecord,
  type JobRecord,
  noTotals,
  type StageRecord,
  SUMMED,
  type Totals,
} from './records.js';
import { causeOf, failureOf, warningText } from './redact.js';

const MAX_JOBS = 200;
export const MAX_ATTEMPTS = 50_000;
const MAX_CONTAINERS = 2000;
const MAX_FAILURES = 200;
const MAX_WARNINGS = 50;
const SETTLE_MS = 1000;

/** Keeps what a report shows. Totals cover everything; of the details it keeps the latest, so a stream stays flat. */
export class Recorder {
  readonly jobs = new Map<number, JobRecord>();
  readonly containers = new Recent<ContainerRecord>(MAX_CONTAINERS);
  readonly failures: FailureRecord[] = [];
  readonly warnings = new Map<string, { code: string; text: string; count: number }>();
  readonly totals = noTotals();
  readonly counts = { jobs: 0, failedJobs: 0, containers: 0, attemptsLeftOut: 0 };
  startedMs: number | undefined;
  #attempts = 0;
  #settling: NodeJS.Timeout | undefined;

  constructor(events: Events) {
    events.on('jobStart', event => this.#jobStarted(event));
    events.on('jobEnd', event => this.#jobEnded(event));
    events.on('stageStart', event => this.#stageStarted(event));
    events.on('stageEnd', ({ jobId, stageId, failed, timeMs }) => {
      const stage = this.jobs.get(jobId)?.stages.get(stageId);
      if (stage) Object.assign(stage, { failed, endedMs: timeMs });
    });
    events.on('taskEnd', event => this.#taskEnded(event));
    events.on('resume', ({ jobId, stageId, outcome }) => {
      const stage = this.jobs.get(jobId)?.stages.get(stageId);
      if (stage) stage.outcomes[outcome] = (stage.outcomes[outcome] ?? 0) + 1;
      if (outcome === 'reused') for (const totals of [this.totals, stage?.totals]) if (totals) totals.reused++;
    });
    events.on('warning', event => this.#warned(event));
  }

  #jobStarted(start: JobStartEvent): void {
    this.startedMs ??= start.timeMs;
    this.counts.jobs++;
    if (this.jobs.size >= MAX_JOBS) this.#dropOldestJob();
    this.jobs.set(start.jobId, { start, stages: new Map() });
    this.#settling ??= setTimeout(() => this.#settle(), SETTLE_MS).unref();
  }

  /** A site that is still unread holds its stack, and so the RDD and its blocks. Reading it is too slow to do at once. */
  #settle(): void {
    this.#settling = undefined;
    for (const job of this.jobs.values()) job.start = { ...job.start };
  }

  #jobEnded({ jobId, error, cost, timeMs }: JobEndEvent): void {
    if (error) this.counts.failedJobs++;
    const job = this.jobs.get(jobId);
    if (job) Object.assign(job, { cost, endedMs: timeMs, failure: error && failureOf(error) });
  }

  #stageStarted({ jobId, stageId, name, parentIds, tasks, timeMs }: StageStartEvent): void {
    const stages = this.jobs.get(jobId)?.stages;
    const earlier = stages?.get(stageId);
    if (earlier) earlier.tasks += tasks;
    else {
      const stage = { stageId, name, parentIds, tasks, startedMs: timeMs, failed: false };
      stages?.set(stageId, { ...stage, totals: noTotals(), outcomes: {}, attempts: [] });
    }
  }

  #taskEnded(event: TaskEndEvent): void {
    const { jobId, stageId, partitionId, attempt, reason, metrics, timeMs } = event;
    const stage = this.jobs.get(jobId)?.stages.get(stageId);
    const cause = causeOf(event);
    add(this.totals, event, cause !== undefined);
    if (stage) add(stage.totals, event, cause !== undefined);
    if (cause && this.failures.push({ jobId, stageId, partitionId, attempt, timeMs, cause }) > MAX_FAILURES) {
      this.failures.shift();
    }
    const container = metrics && this.#countFor(metrics);
    if (stage && reason !== 'throttled') this.#keep(stage, event, container);
  }

  #keep(stage: StageRecord, event: TaskEndEvent, container: ContainerRecord | undefined): void {
    while (this.#attempts >= MAX_ATTEMPTS) {
      if (this.#dropOldestJob(event.jobId)) continue;
      this.counts.attemptsLeftOut++;
      return;
    }
    const { partitionId, attempt, speculative, reason, metrics, startedMs, timeMs } = event;
    this.#attempts++;
    stage.attempts.push({
      partitionId,
      attempt,
      speculative,
      reason,
      container,
      cold: metrics?.cold ?? false,
      startedMs,
      endedMs: timeMs,
      workMs: metrics?.durationMs ?? timeMs - startedMs,
      rowsRead: metrics?.rowsRead ?? 0,
    });
  }

  /** Returns whether there was one that has ended. */
  #dropOldestJob(spareJobId?: number): boolean {
    for (const [jobId, job] of this.jobs) {
      if (job.endedMs === undefined || jobId === spareJobId) continue;
      for (const stage of job.stages.values()) this.#attempts -= stage.attempts.length;
      return this.jobs.delete(jobId);
    }
    return false;
  }

  #countFor(metrics: TaskMetrics): ContainerRecord {
    const container = this.containers.get(metrics.executorId) ?? {
      number: this.counts.containers++,
      attempts: 0,
      workMs: 0,
      singletonsBuilt: 0,
      modulesEvaluated: 0,
      cacheMemoryHits: 0,
      peakRssBytes: 0,
    };
    container.attempts++;
    container.workMs += metrics.durationMs;
    container.singletonsBuilt += metrics.singletonsBuilt;
    container.modulesEvaluated += metrics.modulesEvaluated;
    container.cacheMemoryHits += metrics.cacheMemoryHits;
    container.peakRssBytes = Math.max(container.peakRssBytes, metrics.peakRssBytes);
    return this.containers.set(metrics.executorId, container);
  }

  #warned(event: WarningEvent): void {
    const text = warningText(event);
    const warning = this.warnings.get(event.code + text) ?? { code: event.code, text, count: 0 };
    warning.count++;
    if (this.warnings.size < MAX_WARNINGS) this.warnings.set(event.code + text, warning);
  }
}

function add(totals: Totals, { reason, metrics }: TaskEndEvent, failed: boolean): void {
  if (failed) totals.failures++;
  if (reason === 'throttled') totals.throttles++;
  if (metrics?.cold) totals.coldStarts++;
  if (reason !== 'done' && reason !== 'partial') return;
  totals[reason === 'done' ? 'tasks' : 'cuts']++;
  if (metrics) for (const name of SUMMED) totals[name] += metrics[name];
}
