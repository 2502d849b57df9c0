import type { Job } from './job.js';
import { type AcceptedEnd, type TaskRequest, TaskRun } from './task-run.js';

export interface StageInfo {
  stageId: number;
  name: string;
  tasks: number;
  /** Whether a task may run twice at once, which one that is run for its effects may not. */
  speculate: boolean;
}

/** A straggler has run this many times as long as the median task, when this share of the tasks is done. */
const STRAGGLER_FACTOR = 3;
const DONE_SHARE = 0.75;
const CHECK_MS = 250;

/** Runs the tasks of one stage, and starts second copies of its stragglers. */
export class StageRunner {
  readonly #job: Job;
  readonly #info: StageInfo;
  readonly #open = new Set<TaskRun>();
  readonly #durationsMs: number[] = [];
  #watch: NodeJS.Timeout | undefined;

  constructor(job: Job, info: StageInfo) {
    this.#job = job;
    this.#info = info;
  }

  /** Accepts exactly one attempt. Rejects when the task has failed for good, or with the reason of the job's signal. */
  async run(request: TaskRequest): Promise<AcceptedEnd> {
    const run = new TaskRun(this.#job, this.#info, request);
    this.#open.add(run);
    try {
      const end = await this.#job.follow(run);
      if (end.kind === 'done') this.#durationsMs.push(Date.now() - run.startedMs);
      return end;
    } finally {
      this.#open.delete(run);
      this.#watchStragglers();
    }
  }

  #watchStragglers(): void {
    const { speculate, tasks } = this.#info;
    const mostlyDone = this.#durationsMs.length >= Math.max(1, Math.floor(tasks * DONE_SHARE));
    if (this.#open.size === 0) {
      clearInterval(this.#watch);
      this.#watch = undefined;
    } else if (speculate && mostlyDone && this.#job.runtime.settings.speculateAfterMs < Infinity) {
      this.#watch ??= setInterval(() => this.#copyStragglers(), CHECK_MS).unref();
    }
  }

  #copyStragglers(): void {
    const { slots, settings } = this.#job.runtime;
    if (!slots.spare) return;
    const medianMs = this.#durationsMs.sort((a, b) => a - b)[this.#durationsMs.length >> 1] ?? 0;
    const startedBeforeMs = Date.now() - Math.max(settings.speculateAfterMs, STRAGGLER_FACTOR * medianMs);
    for (const run of this.#open) {
      if (slots.spare && run.copyable && run.startedMs < startedBeforeMs) run.speculate();
    }
  }
}
