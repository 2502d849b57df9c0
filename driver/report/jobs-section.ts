import { reuseText } from '../display/reuse.js';
import { counted, formatBytes, formatCount, formatDollars, formatDuration } from '../display/units.js';
import { type Column, type Content, type Html, html, table } from './html.js';
import type { JobRecord, StageRecord, Totals } from './records.js';
import { spreadOf, stragglersOf } from './skew.js';
import { stageGraph } from './stage-graph.js';

const OPEN_JOBS = 3;
const NOTABLE_SKEW = 3;

export const orDash = (value: number, format = formatCount): string => (value > 0 ? format(value) : '–');

export function cacheUse({ cacheMemoryHits, cacheStoreHits, cacheMisses }: Totals): string {
  const parts = { 'from memory': cacheMemoryHits, 'from the store': cacheStoreHits, computed: cacheMisses };
  const used = Object.entries(parts).filter(([, count]) => count > 0);
  return used.map(([how, count]) => `${formatCount(count)} ${how}`).join(', ');
}

export const titleOf = ({ start }: JobRecord): string => `Job ${start.jobId}: ${start.action} (${start.site})`;

const STAGE_COLUMNS: Column<StageRecord>[] = [
  { title: 'Stage', isText: true, cell: ({ stageId, name }) => html`<b>${stageId}</b> ${name}` },
  {
    title: 'Tasks',
    cell: tasksCell,
  },
  { title: 'Failed attempts', cell: ({ totals }) => orDash(totals.failures) },
  { title: 'Stragglers', cell: stage => orDash(stragglersOf(stage).size) },
  { title: 'Task time: median / most', cell: stage => spreadCell(stage, 'workMs', formatDuration) },
  { title: 'Rows read: median / most', cell: stage => spreadCell(stage, 'rowsRead', formatCount) },
  { title: 'Shuffle read', cell: ({ totals }) => orDash(totals.shuffleReadBytes, formatBytes) },
  { title: 'Shuffle written', cell: ({ totals }) => orDash(totals.shuffleWriteBytes, formatBytes) },
  { title: 'Spilled', cell: ({ totals }) => orDash(totals.spilledBytes, formatBytes) },
  { title: 'Cached partitions', isText: true, cell: ({ totals }) => cacheUse(totals) || '–' },
];

/** Every job, with the slowest and the first failed ones unfolded. */
export function jobsSection(jobs: JobRecord[], nowMs: number): Html {
  const durationOf = (job: JobRecord) => (job.endedMs ?? nowMs) - job.start.timeMs;
  const open = new Set([
    ...jobs.toSorted((a, b) => durationOf(b) - durationOf(a)).slice(0, OPEN_JOBS),
    ...jobs.filter(job => job.failure).slice(0, OPEN_JOBS),
  ]);
  const entries = jobs.map(job => {
    const stages = [...job.stages.values()];
    const tasks = stages.reduce((sum, stage) => sum + stage.totals.tasks, 0);
    const facts = [formatDuration(durationOf(job)), counted(stages.length, 'stage'), counted(tasks, 'task')];
    if (job.cost?.dollars.total) facts.push(formatDollars(job.cost.dollars.total));
    const state = job.failure ? 'failed' : job.endedMs === undefined && 'unfinished';
    return html`<details${open.has(job) && html` open`}>
      <summary><b>${titleOf(job)}</b> ${state && html`<span class="bad">${state}</span>`}
      <span class="muted">${facts.join(', ')}</span></summary>
      ${job.failure && html`<p class="bad">${job.failure}</p>`}
      ${stages.length > 0 ? [stageGraph(job), table(stages, STAGE_COLUMNS)] : html`<p class="muted">No stage ran.</p>`}
    </details>`;
  });
  return html`<section id="jobs"><h2>Jobs and stages</h2>${entries}</section>`;
}

function tasksCell({ tasks, totals, outcomes }: StageRecord): Content {
  const done = totals.tasks + totals.reused;
  const notes = [
    totals.cuts > 0 && counted(totals.cuts, 'cut'),
    Object.keys(outcomes).length > 0 && reuseText(outcomes),
  ];
  const count = `${done < tasks ? `${formatCount(done)} of ` : ''}${formatCount(tasks)}`;
  return [count, ...notes.map(note => note && html`<br><span class="muted">${note}</span>`)];
}

function spreadCell(stage: StageRecord, figure: 'workMs' | 'rowsRead', format: (value: number) => string): Content {
  const spread = spreadOf(stage, figure);
  if (!spread?.max) return '–';
  const { median, max, partitionId } = spread;
  // A ratio between two short times says nothing.
  const isSkewed = figure === 'workMs' ? stragglersOf(stage).size > 0 : max >= 100 && max > median * NOTABLE_SKEW;
  const ratio = median > 0 ? `${formatCount(max / median)}× ` : '';
  const note =
    isSkewed && max > median && html`<br><span class="warn">${ratio}skew, in partition ${partitionId}</span>`;
  return html`${format(median)} / ${format(max)}${note}`;
}
