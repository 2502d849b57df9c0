import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { counted, formatBytes, formatCount, formatDollars, formatDuration } from '../display/units.js';
import type { Cost } from '../events.js';
import type { Settings } from '../options.js';
import { type Content, Html, html } from './html.js';
import { cacheUse, jobsSection } from './jobs-section.js';
import { MAX_ATTEMPTS, type Recorder } from './recorder.js';
import type { Totals } from './records.js';
import { containersSection, costSection, failuresSection, warningsSection } from './table-sections.js';
import { timelineSection } from './timeline-section.js';

/** The whole page. Its policy lets it load nothing, and run no script but its own. */
export function reportDocument(recorder: Recorder, cost: Cost, { backend, capabilities }: Settings): string {
  const [script, style] = ['report-script.js', 'report-style.css'].map(name =>
    readFileSync(join(__dirname, name), 'utf8'),
  );
  const allowed = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = `default-src 'none'; script-src ${allowed(script)}; style-src ${allowed(style)}`;
  const nowMs = Date.now();
  const { startedMs = nowMs, totals, counts } = recorder;
  const jobs = [...recorder.jobs.values()];
  const endedMs = Math.max(startedMs, ...jobs.map(job => job.endedMs ?? nowMs));
  const name = basename(process.argv[1] ?? '') || 'A script';
  const hasTasks = jobs.some(job => [...job.stages.values()].some(stage => stage.attempts.length > 0));
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}: lambda-rdd report</title><style>${new Html(style)}</style></head>
<body><header><h1>${name}</h1><p class="muted">A lambda-rdd report. Started at
${new Date(startedMs).toISOString().slice(0, 19).replace('T', ' ')} UTC, on the ${backend} back end.</p></header>
<main><dl id="summary">
${figure('Time', formatDuration(endedMs - startedMs))}
${figure('Jobs', formatCount(counts.jobs), counts.failedJobs > 0 && html`<span class="bad">${counts.failedJobs} failed</span>`)}
${figure('Tasks', formatCount(totals.tasks), taskNotes(totals))}
${figure('Containers', formatCount(counts.containers), counted(totals.coldStarts, 'cold start'))}
${figure('Shuffled', formatBytes(totals.shuffleWriteBytes), totals.spilledBytes > 0 && `${formatBytes(totals.spilledBytes)} spilled`)}
${figure('Cache hits', formatCount(totals.cacheMemoryHits + totals.cacheStoreHits), cacheUse(totals))}
${figure('Cost', formatDollars(cost.dollars.total))}
</dl>
${limitsNote(recorder)}
${warningsSection(recorder)}
${hasTasks && timelineSection(jobs, startedMs)}
${jobs.length > 0 ? jobsSection(jobs, nowMs) : html`<p>No job has run.</p>`}
${failuresSection(recorder)}
${counts.containers > 0 && containersSection(recorder)}
${costSection(cost, !capabilities.isBilled)}
</main>${hasTasks && html`<script>${new Html(script)}</script>`}</body></html>
`.markup;
}

function figure(title: string, value: string, note?: Content): Html {
  return html`<div><dt>${title}</dt><dd>${value}</dd>${note && html`<dd class="muted">${note}</dd>`}</div>`;
}

function taskNotes({ failures, throttles, cuts, reused }: Totals): string {
  const notes = [
    reused > 0 && `${formatCount(reused)} more reused`,
    cuts > 0 && counted(cuts, 'cut'),
    failures > 0 && counted(failures, 'failed attempt'),
    throttles > 0 && counted(throttles, 'throttle'),
  ];
  return notes.filter(Boolean).join(', ');
}

function limitsNote({ jobs, counts }: Recorder): Content {
  const notes = [
    jobs.size < counts.jobs && `Details are kept for the latest ${counted(jobs.size, 'job')}.`,
    counts.attemptsLeftOut > 0 &&
      `The timeline and the skew leave out ${counted(counts.attemptsLeftOut, 'attempt')} beyond ${formatCount(MAX_ATTEMPTS)}.`,
  ].filter(Boolean);
  return notes.length > 0 && html`<p id="limits" class="warn">${notes.join(' ')} The totals cover everything.</p>`;
}
