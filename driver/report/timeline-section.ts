import { formatCount } from '../display/units.js';
import { Html, html } from './html.js';
import { titleOf } from './jobs-section.js';
import type { AttemptRecord, JobRecord, StageRecord } from './records.js';
import { stragglersOf } from './skew.js';
import { BAR_KINDS, type Bar, type BarKind, type TimelineData } from './timeline-data.js';

const LEGEND: Record<BarKind, string> = {
  warm: 'warm',
  cold: 'cold start',
  retry: 'retry or second copy',
  straggler: 'straggler',
  cancelled: 'cancelled',
  failed: 'failed',
};

/** The frame and the data of the timeline, which the page's script draws. */
export function timelineSection(jobs: JobRecord[], originMs: number): Html {
  const stages = jobs.flatMap(({ start: { jobId }, stages }) =>
    [...stages.values()].map(stage => ({
      jobId,
      stageId: stage.stageId,
      name: stage.name,
      bars: barsOf(stage, originMs),
    })),
  );
  const data: TimelineData = { stages };
  const kinds = stages.flatMap(stage => stage.bars.map(([kind]) => kind));
  const legend = BAR_KINDS.toReversed().map(kind => {
    const count = kinds.filter(each => each === kind).length;
    return (
      count > 0 &&
      html`<li><i class="${kind}"></i>${LEGEND[kind]} <span class="muted">${formatCount(count)}</span></li>`
    );
  });
  // With no `<` in it, nothing in the data can end its element.
  const json = new Html(JSON.stringify(data).replaceAll('<', '\\u003c'));
  return html`<section id="timeline"><h2>Tasks by container</h2>
    <div class="controls">
      <select id="job" aria-label="Job"><option value="">All jobs</option>
        ${jobs.map(job => html`<option value="${job.start.jobId}">${titleOf(job)}</option>`)}</select>
      <button id="reset" type="button" disabled>Zoom out</button>
      <span class="muted">Drag to zoom. Point at a task to see it.</span>
    </div>
    <div id="chart"><canvas role="img" aria-label="A timeline of tasks, with a row for each container"></canvas>
      <div id="selection" hidden></div><div id="tip" role="status" hidden></div></div>
    <noscript><p>The timeline needs JavaScript.</p></noscript>
    <ul class="legend">${legend}</ul>
    <script id="data" type="application/json">${json}</script></section>`;
}

function barsOf(stage: StageRecord, originMs: number): Bar[] {
  const stragglers = stragglersOf(stage);
  return stage.attempts.map(record => [
    kindOf(record, stragglers.has(record)),
    record.container?.number ?? -1,
    record.startedMs - originMs,
    record.endedMs - record.startedMs,
    record.partitionId,
    record.attempt,
    record.rowsRead,
    record.cold ? 1 : 0,
  ]);
}

function kindOf({ reason, attempt, cold }: AttemptRecord, isStraggler: boolean): BarKind {
  if (!['done', 'partial', 'cancelled'].includes(reason)) return 'failed';
  if (isStraggler) return 'straggler';
  if (reason === 'cancelled') return 'cancelled';
  if (attempt > 0) return 'retry';
  return cold ? 'cold' : 'warm';
}
