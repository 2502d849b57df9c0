import type { ConsoleEvent, Events } from '../events.js';
import { inert, paintFor } from './style.js';
import { formatCount } from './units.js';

/** For each job. The executor bounds each task. */
const MAX_LINES = 2000;
const MAX_LENGTH = 1 << 20;

interface JobOutput {
  lines: number;
  length: number;
  isCut: boolean;
  /** The last write of each task and stream, if it ended within a line. */
  unfinished: Map<string, ConsoleEvent>;
}

/** Prints what tasks write to `console`, a labelled line at a time, unless the script listens for it itself. */
export function printTaskOutput(events: Events): void {
  const jobs = new Map<number, JobOutput | undefined>();
  const flush = (jobId: number, isOver: (event: ConsoleEvent) => boolean) => {
    const job = jobs.get(jobId);
    if (!job) return;
    for (const [key, event] of job.unfinished) {
      if (isOver(event) && job.unfinished.delete(key)) print(job, event, [event.text]);
    }
  };
  events.on('jobStart', ({ jobId }) => jobs.set(jobId, undefined));
  events.on('console', event => {
    // What a cancelled task prints after its job is of no use.
    if (events.listenerCount('console') > 1 || !jobs.has(event.jobId)) return;
    const job = jobs.get(event.jobId) ?? { lines: 0, length: 0, isCut: false, unfinished: new Map() };
    jobs.set(event.jobId, job);
    if (job.isCut) return;
    const key = `${event.stageId} ${event.partitionId} ${event.attempt} ${event.stream}`;
    const lines = ((job.unfinished.get(key)?.text ?? '') + event.text).split(/\r?\n/);
    const rest = lines.pop();
    if (rest) job.unfinished.set(key, { ...event, text: rest });
    else job.unfinished.delete(key);
    print(job, event, lines);
  });
  events.on('taskEnd', ({ jobId, stageId, partitionId }) =>
    flush(jobId, event => event.stageId === stageId && event.partitionId === partitionId),
  );
  events.on('jobEnd', ({ jobId }) => {
    flush(jobId, () => true);
    jobs.delete(jobId);
  });
}

function print(job: JobOutput, { stageId, partitionId, attempt, stream }: ConsoleEvent, lines: string[]): void {
  const label = `[stage ${stageId}, partition ${partitionId}${attempt > 0 ? `, attempt ${attempt}` : ''}]`;
  const painted = paintFor(process[stream])('dim', label);
  for (const line of lines) {
    if (job.isCut) return;
    job.length += line.length;
    job.isCut = ++job.lines > MAX_LINES || job.length > MAX_LENGTH;
    if (!job.isCut) console[stream === 'stdout' ? 'log' : 'error']('%s %s', painted, inert(line));
    else {
      console.error(
        `lambda-rdd: This job's tasks have printed ${formatCount(job.lines - 1)} lines, and the rest is left out. ` +
          "To get it all, listen with sc.on('console', …).",
      );
    }
  }
}
