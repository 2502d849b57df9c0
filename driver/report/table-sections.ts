import { counted, formatBytes, formatCount, formatDollars, formatDuration } from '../display/units.js';
import type { Cost } from '../events.js';
import { type Content, type Html, html, table } from './html.js';
import { orDash } from './jobs-section.js';
import type { Recorder } from './recorder.js';

const latest = (shown: number, all: number) =>
  shown < all && html`<p class="muted">The latest ${formatCount(shown)} of ${formatCount(all)}.</p>`;

export function containersSection({ containers, counts }: Recorder): Html {
  const rows = [...containers.values()].sort((a, b) => a.number - b.number);
  return html`<section id="containers"><h2>${counted(counts.containers, 'container')}</h2>${latest(rows.length, counts.containers)}${table(
    rows,
    [
      { title: 'Container', isText: true, cell: row => row.number },
      { title: 'Attempts', cell: row => formatCount(row.attempts) },
      { title: 'Busy for', cell: row => formatDuration(row.workMs) },
      { title: 'Singletons built', cell: row => orDash(row.singletonsBuilt) },
      { title: 'Modules evaluated', cell: row => orDash(row.modulesEvaluated) },
      { title: 'Cache hits in memory', cell: row => orDash(row.cacheMemoryHits) },
      { title: 'Peak memory', cell: row => formatBytes(row.peakRssBytes) },
    ],
  )}</section>`;
}

export function failuresSection({ failures, totals, startedMs = 0 }: Recorder): Content {
  if (failures.length === 0) return undefined;
  return html`<section id="failures"><h2>${counted(totals.failures, 'failed attempt')}</h2>
    <p class="muted">Messages are left out, since they may quote data or secrets. The action's error and the taskEnd
    event have them.</p>${latest(failures.length, totals.failures)}${table(failures, [
      { title: 'Cause', isText: true, cell: row => row.cause },
      { title: 'After', cell: row => formatDuration(row.timeMs - startedMs) },
      { title: 'Job', cell: row => row.jobId },
      { title: 'Stage', cell: row => row.stageId },
      { title: 'Partition', cell: row => row.partitionId },
      { title: 'Attempt', cell: row => row.attempt },
    ])}</section>`;
}

export function warningsSection({ warnings }: Recorder): Content {
  if (warnings.size === 0) return undefined;
  const items = [...warnings.values()].map(
    ({ code, text, count }) =>
      html`<li><b>${code}</b> ${text || html`<span class="muted">${counted(count, 'time')}; see the script's output.</span>`}</li>`,
  );
  return html`<section id="warnings"><h2>Warnings</h2><ul>${items}</ul></section>`;
}

export function costSection({ dollars, ...used }: Cost, isLocal: boolean): Html {
  const rows: [item: string, used: string, dollars: number][] = [
    ['Compute', `${used.gbSeconds.toFixed(1)} GB-s`, dollars.compute],
    ['Invocations', formatCount(used.invocations), dollars.invocations],
    ['S3 reads (GET, HEAD)', formatCount(used.s3Reads), dollars.s3Reads],
    ['S3 writes (PUT, COPY, LIST)', formatCount(used.s3Writes), dollars.s3Writes],
    ['Total', '', dollars.total],
  ];
  const note = isLocal
    ? 'Local executors are free: only requests to S3 count.'
    : "An estimate from metered use and the context's prices, without storage, traffic, logs or the free tier.";
  return html`<section id="cost"><h2>Cost</h2><p class="muted">${note}</p>${table(rows, [
    { title: 'Item', isText: true, cell: row => row[0] },
    { title: 'Used', cell: row => row[1] },
    { title: 'Dollars', cell: row => formatDollars(row[2]) },
  ])}</section>`;
}
