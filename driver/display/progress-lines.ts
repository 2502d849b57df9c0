import type { JobEndEvent, JobStartEvent } from '../events.js';
import { inertLine, type Paint, shortened } from './style.js';
import { counted, formatCount, formatDollars, formatDuration } from './units.js';

export interface StageProgress {
  stageId: number;
  name: string;
  tasks: number;
  done: number;
  running: number;
}

export interface JobProgress {
  start: JobStartEvent;
  /** Those that are running, by id. */
  stages: Map<number, StageProgress>;
  stagesDone: number;
  tasksDone: number;
  retries: number;
  throttles: number;
  /** Attempts that have done a part of their task. */
  cuts: number;
  reused: number;
  /** Whether it has lasted long enough to be seen. */
  isShown: boolean;
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const MAX_STAGE_LINES = 4;

const titleOf = ({ start }: JobProgress) => `${start.action} (${inertLine(start.site)})`;
const fractionOf = ({ done, tasks }: StageProgress) => `${formatCount(done)}/${formatCount(tasks)}`;

function notesOf({ retries, throttles, cuts, reused }: JobProgress): string[] {
  return [
    ...(reused > 0 ? [`${formatCount(reused)} reused`] : []),
    ...(cuts > 0 ? [counted(cuts, 'cut')] : []),
    ...(retries > 0 ? [counted(retries, 'retry', 'retries')] : []),
    ...(throttles > 0 ? [counted(throttles, 'throttle')] : []),
  ];
}

const spent = (dollars: number, suffix = '') => (dollars > 0 ? [formatDollars(dollars) + suffix] : []);

/** A job and its running stages, for a terminal. */
export function liveLines(job: JobProgress, dollars: number, columns: number, paint: Paint): string[] {
  const elapsedMs = Date.now() - job.start.timeMs;
  const facts = [
    formatDuration(elapsedMs),
    ...(job.stagesDone > 0 ? [`${counted(job.stagesDone, 'stage')} done`] : []),
    ...spent(dollars, ' so far'),
  ].join(', ');
  const notes = notesOf(job).join(', ');
  const title = shortened(titleOf(job), Math.max(12, columns - facts.length - notes.length - 7));
  const spinner = SPINNER[Math.floor(elapsedMs / 100) % SPINNER.length];
  const head = `${paint('cyan', spinner)} ${paint('bold', title)}  ${facts}${notes && `, ${paint('yellow', notes)}`}`;
  const stages = [...job.stages.values()];
  const hidden = stages.length - MAX_STAGE_LINES;
  return [
    head,
    ...stages.slice(0, MAX_STAGE_LINES).map(stage => stageLine(stage, columns, paint)),
    ...(hidden > 0 ? [paint('dim', `  and ${counted(hidden, 'more stage')}`)] : []),
  ];
}

function stageLine(stage: StageProgress, columns: number, paint: Paint): string {
  const width = Math.max(6, Math.min(30, Math.floor(columns / 5)));
  const filled = Math.floor((width * Math.min(stage.done, stage.tasks)) / stage.tasks);
  const bar = paint('cyan', '█'.repeat(filled)) + paint('dim', '░'.repeat(width - filled));
  const label = `  stage ${stage.stageId} `;
  const fraction = fractionOf(stage).padStart(2 * formatCount(stage.tasks).length + 1);
  const counts = ` ${fraction}, ${formatCount(stage.running)} running  `;
  const room = columns - 1 - label.length - width - counts.length;
  return label + bar + counts + paint('dim', room >= 8 ? shortened(stage.name, room) : '');
}

/** A job's state in one line, for a log. */
export function plainLine(job: JobProgress, dollars: number): string {
  const stages = [...job.stages.values()]
    .slice(0, MAX_STAGE_LINES)
    .map(stage => `stage ${stage.stageId} (${stage.name}) ${fractionOf(stage)} tasks, ${stage.running} running`);
  const facts = [formatDuration(Date.now() - job.start.timeMs), ...notesOf(job), ...spent(dollars, ' so far')];
  return `lambda-rdd: ${titleOf(job)}: ${[facts.join(', '), ...stages].join('; ')}`;
}

/** What stays of a job that was shown. Its error is the script's to print. */
export function closingLine(job: JobProgress, end: JobEndEvent, isLive: boolean, paint: Paint): string {
  const facts = [
    `${end.error ? 'failed after' : 'done in'} ${formatDuration(end.timeMs - job.start.timeMs)}`,
    counted(job.stagesDone, 'stage'),
    counted(job.tasksDone, 'task'),
    ...notesOf(job),
    ...spent(end.cost.dollars.total),
  ].join(', ');
  if (!isLive) return `lambda-rdd: ${titleOf(job)}: ${facts}`;
  return `${end.error ? paint('red', '✗') : paint('green', '✓')} ${titleOf(job)}  ${paint('dim', facts)}`;
}
