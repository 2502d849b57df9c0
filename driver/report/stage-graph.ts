import { shortened } from '../display/style.js';
import { counted, formatDuration } from '../display/units.js';
import { type Html, html } from './html.js';
import type { JobRecord, StageRecord } from './records.js';

const BOX = { width: 270, height: 66 };
const GAP = { x: 40, y: 14 };
const NAME_LENGTH = 34;

interface Place {
  x: number;
  y: number;
}

/** A job's stages from left to right, with those of earlier jobs whose output it reused. */
export function stageGraph({ stages }: JobRecord): Html {
  const ids = new Set([...stages.values()].flatMap(stage => [...stage.parentIds, stage.stageId]));
  const columnOf = new Map<number, number>();
  const rowsIn: number[] = [];
  const places = new Map<number, Place>();
  // A stage gets its id after its parents have theirs.
  for (const id of [...ids].sort((a, b) => a - b)) {
    const column = Math.max(0, ...(stages.get(id)?.parentIds ?? []).map(parent => (columnOf.get(parent) ?? 0) + 1));
    const row = rowsIn[column] ?? 0;
    rowsIn[column] = row + 1;
    columnOf.set(id, column);
    places.set(id, { x: 1 + column * (BOX.width + GAP.x), y: 1 + row * (BOX.height + GAP.y) });
  }
  const edges = [...stages.values()].flatMap(({ stageId, parentIds }) =>
    parentIds.map(parent => edge(places.get(parent) as Place, places.get(stageId) as Place)),
  );
  const boxes = [...places].map(([id, place]) => box(id, stages.get(id), place));
  const width = rowsIn.length * (BOX.width + GAP.x) - GAP.x + 2;
  const height = Math.max(...rowsIn.filter(Boolean)) * (BOX.height + GAP.y) - GAP.y + 2;
  return html`<div class="scroll"><svg class="graph" width="${width}" height="${height}" role="img"
    aria-label="The job's stages">${edges}${boxes}</svg></div>`;
}

function edge(from: Place, to: Place): Html {
  const [x1, y1, x2, y2] = [from.x + BOX.width, from.y + BOX.height / 2, to.x, to.y + BOX.height / 2];
  const bend = x2 - GAP.x / 2;
  return html`<path d="M${x1} ${y1}H${x2 - GAP.x}C${bend} ${y1} ${bend} ${y2} ${x2} ${y2}m-6 -4l6 4l-6 4"/>`;
}

function box(id: number, stage: StageRecord | undefined, { x, y }: Place): Html {
  const name = stage?.name ?? 'from an earlier job';
  const time = stage?.endedMs === undefined ? 'unfinished' : formatDuration(stage.endedMs - stage.startedMs);
  const state = stage ? (stage.failed ? 'failed' : 'ran') : 'reused';
  return html`<g class="${state}" transform="translate(${x} ${y})"><title>${name}</title>
    <rect width="${BOX.width}" height="${BOX.height}" rx="6"/><text x="10" y="20" class="title">Stage ${id}</text>
    <text x="10" y="38">${shortened(name, NAME_LENGTH)}</text>
    <text x="10" y="56" class="muted">${stage ? `${counted(stage.tasks, 'task')}, ${time}` : 'reused'}</text></g>`;
}
