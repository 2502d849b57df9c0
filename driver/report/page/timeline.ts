// The report's only script: it draws the timeline, and lets the reader choose a job, zoom and look at a task.
import { counted, formatDuration } from '../../display/units.js';
import type { TimelineData } from '../timeline-data.js';
import { Chart, type DrawnAttempt, type Span } from './chart.js';

const LEAST_DRAG_PIXELS = 5;

const find = <Found extends HTMLElement>(selector: string) => document.querySelector(selector) as Found;
const { stages }: TimelineData = JSON.parse(find('#data').textContent ?? '');
const canvas = find<HTMLCanvasElement>('#chart canvas');
const jobChoice = find<HTMLSelectElement>('#job');
const reset = find<HTMLButtonElement>('#reset');
const selection = find('#selection');
const tip = find('#tip');

let chart: Chart;
let dragStartX: number | undefined;

function show(span?: Span): void {
  const chosen = stages.filter(({ jobId }) => jobChoice.value === '' || jobChoice.value === String(jobId));
  chart = new Chart(canvas, chosen, span);
  chart.draw();
  reset.disabled = !span;
}

function describe({ stage, bar }: DrawnAttempt): string {
  const [kind, container, , durationMs, partitionId, attempt, rowsRead, cold] = bar;
  const where = container < 0 ? 'No answer from its container' : `Container ${container}, ${cold ? 'cold' : 'warm'}`;
  const note = kind === 'warm' || kind === 'cold' ? '' : ` (${kind})`;
  return [
    `Job ${stage.jobId}, stage ${stage.stageId}: ${stage.name}`,
    `Partition ${partitionId}, attempt ${attempt}${note}`,
    `${formatDuration(durationMs)}, ${counted(rowsRead, 'row')} read`,
    where,
  ].join('\n');
}

canvas.onpointerdown = event => {
  dragStartX = event.offsetX;
  canvas.setPointerCapture(event.pointerId);
};

canvas.onpointermove = ({ offsetX, offsetY }) => {
  const task = dragStartX === undefined ? chart.taskAt(offsetX, offsetY) : undefined;
  tip.hidden = !task;
  selection.hidden = dragStartX === undefined;
  if (dragStartX !== undefined) {
    selection.style.left = `${Math.min(dragStartX, offsetX)}px`;
    selection.style.width = `${Math.abs(offsetX - dragStartX)}px`;
  }
  if (!task) return;
  tip.textContent = describe(task);
  tip.style.left = `${Math.max(0, Math.min(offsetX + 12, canvas.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${offsetY + 16}px`;
};

canvas.onpointerup = ({ offsetX }) => {
  const startX = dragStartX ?? offsetX;
  const [fromMs, toMs] = [Math.min(startX, offsetX), Math.max(startX, offsetX)].map(x => chart.timeAt(x));
  endGesture();
  if (Math.abs(offsetX - startX) >= LEAST_DRAG_PIXELS && toMs - fromMs >= 1) show({ fromMs, toMs });
};

function endGesture(): void {
  dragStartX = undefined;
  selection.hidden = true;
  tip.hidden = true;
}

canvas.onpointerleave = endGesture;
canvas.onpointercancel = endGesture;
jobChoice.onchange = () => show();
reset.onclick = () => show();
addEventListener('resize', () => chart.draw());
matchMedia('(prefers-color-scheme: dark)').onchange = () => chart.draw();
show();
