import type { Events, ResumeOutcome } from '../events.js';
import { inertLine } from './style.js';
import { counted, formatCount } from './units.js';

/** The tasks of a stage are looked up at once, so by then nearly all are known. */
const GATHER_MS = 300;

const WHY: Record<Exclude<ResumeOutcome, 'reused'>, string> = {
  continued: 'going on from a cut',
  unfinished: 'not finished before',
  lost: 'redone, as their output is gone or damaged',
  release: 'redone, as lambda-rdd has changed',
  env: 'redone, as env or the function has changed',
  code: 'redone, as code has changed',
  values: 'redone, as a captured value has changed',
  input: 'redone, as their input has changed',
  steps: 'redone, as an argument or a seed has changed',
};

export type Outcomes = Partial<Record<ResumeOutcome, number>>;

/** Such as `6 tasks reused; 2 not finished before`. */
export function reuseText({ reused = 0, ...others }: Outcomes): string {
  const rest = Object.entries(others).map(([why, count]) => `${formatCount(count)} ${WHY[why as keyof typeof WHY]}`);
  return [`${counted(reused, 'task')} reused`, ...rest].join('; ');
}

/** Prints a line for each stage that an earlier run has reached, also in a job that is too short to show progress. */
export function printReuse(events: Events): void {
  const names = new Map<number, string>();
  const pending = new Map<number, Outcomes & { caches?: number }>();
  function print(stageId: number): void {
    const { caches, ...outcomes } = pending.get(stageId) ?? {};
    pending.delete(stageId);
    if (!caches && Object.keys(outcomes).every(outcome => outcome === 'unfinished')) return;
    const cached = caches ? `; ${counted(caches, 'cached partition')} reused` : '';
    console.error(
      '%s',
      `lambda-rdd: resuming stage ${stageId} (${inertLine(names.get(stageId) ?? '')}): ${reuseText(outcomes)}${cached}`,
    );
  }
  events.on('stageStart', ({ stageId, name }) => names.set(stageId, name));
  events.on('resume', ({ stageId, outcome, cachedPartitions }) => {
    if (!pending.has(stageId)) setTimeout(print, GATHER_MS, stageId).unref();
    const counts = pending.get(stageId) ?? {};
    pending.set(stageId, {
      ...counts,
      [outcome]: (counts[outcome] ?? 0) + 1,
      caches: (counts.caches ?? 0) + cachedPartitions,
    });
  });
  events.on('stageEnd', ({ stageId }) => {
    print(stageId);
    names.delete(stageId);
  });
}
