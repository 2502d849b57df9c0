import type { Cost, Events, JobEndEvent, TaskEndEvent, TaskStartEvent } from '../events.js';
import { closingLine, type JobProgress, liveLines, plainLine } from './progress-lines.js';
import { showLines } from './screen.js';
import { isTerminal, paintFor } from './style.js';

const TICK_MS = 200;
/** A shorter job shows nothing. */
const QUIET_MS = { live: 1000, plain: 3000 };
/** The gap between a log's lines grows with the job's age, up to this. */
const MAX_GAP_MS = 60_000;
const MAX_LIVE_JOBS = 5;

/** Shows running jobs on stderr. Events only count: all drawing waits for a timer, which short jobs never reach. */
export class Progress {
  readonly #jobs = new Map<number, JobProgress & { nextLineMs: number }>();
  readonly #cost: () => Cost;
  #timer: NodeJS.Timeout | undefined;

  constructor(events: Events, cost: () => Cost) {
    this.#cost = cost;
    events.on('jobStart', start => {
      const counts = { stagesDone: 0, tasksDone: 0, retries: 0, throttles: 0, cuts: 0, reused: 0 };
      this.#jobs.set(start.jobId, { start, stages: new Map(), ...counts, isShown: false, nextLineMs: 0 });
      this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    });
    events.on('stageStart', ({ jobId, stageId, name, tasks }) => {
      this.#jobs.get(jobId)?.stages.set(stageId, { stageId, name, tasks, done: 0, running: 0 });
    });
    events.on('stageEnd', ({ jobId, stageId, failed }) => {
      const job = this.#jobs.get(jobId);
      if (job?.stages.delete(stageId) && !failed) job.stagesDone++;
    });
    events.on('taskStart', event => this.#taskStarted(event));
    events.on('taskEnd', event => this.#taskEnded(event));
    events.on('resume', ({ jobId, stageId, outcome }) => {
      const job = this.#jobs.get(jobId);
      const stage = job?.stages.get(stageId);
      if (!job || !stage || outcome !== 'reused') return;
      stage.done++;
      job.reused++;
    });
    events.on('jobEnd', event => this.#jobEnded(event));
  }

  /** For a context that has stopped: after Ctrl-C, its jobs never end. */
  close(): void {
    this.#jobs.clear();
    this.#tick();
  }

  #taskStarted({ jobId, stageId, attempt, speculative }: TaskStartEvent): void {
    const job = this.#jobs.get(jobId);
    const stage = job?.stages.get(stageId);
    if (stage) stage.running++;
    if (job && attempt > 0 && !speculative) job.retries++;
  }

  #taskEnded({ jobId, stageId, attempt, speculative, reason }: TaskEndEvent): void {
    const job = this.#jobs.get(jobId);
    const stage = job?.stages.get(stageId);
    if (!job || !stage) return;
    stage.running = Math.max(0, stage.running - 1);
    if (reason === 'done') {
      stage.done++;
      job.tasksDone++;
    } else if (reason === 'partial') job.cuts++;
    else if (reason === 'throttled') {
      job.throttles++;
      // It never began, and will start again under the same number.
      if (attempt > 0 && !speculative) job.retries--;
    }
  }

  #jobEnded(end: JobEndEvent): void {
    const job = this.#jobs.get(end.jobId);
    this.#jobs.delete(end.jobId);
    if (!job?.isShown) return;
    this.#tick();
    console.error('%s', closingLine(job, end, isLive(), paintFor(process.stderr)));
  }

  #tick(): void {
    const nowMs = Date.now();
    const due = [...this.#jobs.values()].filter(job => nowMs - job.start.timeMs >= QUIET_MS.live);
    if (due.length === 0) showLines(this, []);
    else if (isLive()) this.#draw(due);
    else for (const job of due) this.#log(job, nowMs);
    if (this.#jobs.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #draw(jobs: JobProgress[]): void {
    const paint = paintFor(process.stderr);
    const dollars = this.#cost().dollars.total;
    const lines = jobs.slice(0, MAX_LIVE_JOBS).flatMap((job, index) => {
      job.isShown = true;
      return liveLines(job, index === 0 ? dollars : 0, process.stderr.columns || 80, paint);
    });
    if (jobs.length > MAX_LIVE_JOBS) lines.push(paint('dim', `  and ${jobs.length - MAX_LIVE_JOBS} more`));
    showLines(this, lines);
  }

  #log(job: JobProgress & { nextLineMs: number }, nowMs: number): void {
    const ageMs = nowMs - job.start.timeMs;
    if (ageMs < QUIET_MS.plain || nowMs < job.nextLineMs) return;
    job.isShown = true;
    job.nextLineMs = nowMs + Math.min(ageMs, MAX_GAP_MS);
    console.error('%s', plainLine(job, this.#cost().dollars.total));
  }
}

/** CI services often offer a terminal, and then keep every frame in the log. */
function isLive(): boolean {
  return isTerminal(process.stderr) && /^(|0|false)$/.test(process.env.CI ?? '');
}
