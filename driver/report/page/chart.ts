import { formatCount, formatDuration } from '../../display/units.js';
import { BAR_KINDS, type Bar, type TimelineData } from '../timeline-data.js';

type Stage = TimelineData['stages'][number];

export interface DrawnAttempt {
  stage: Stage;
  bar: Bar;
  startMs: number;
  endMs: number;
}

export interface Span {
  fromMs: number;
  toMs: number;
}

interface Lane {
  label: string;
  tasks: DrawnAttempt[];
}

const LEFT = 96;
const RIGHT = 12;
const AXIS = 20;
const BAND = 20;
const MAX_BANDS = 4;
const MAX_LANES_HEIGHT = 560;
const LABEL_HEIGHT = 14;
const TICK_STEPS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 500].concat(
  [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 86_400].map(seconds => seconds * 1000),
);

const spanOf = (tasks: DrawnAttempt[]): Span => ({
  fromMs: tasks.reduce((least, task) => Math.min(least, task.startMs), Infinity),
  toMs: tasks.reduce((most, task) => Math.max(most, task.endMs), -Infinity),
});

/** Tasks on a canvas, which stays quick where as many elements would not. */
export class Chart {
  readonly #canvas: HTMLCanvasElement;
  readonly #lanes: Lane[];
  /** Stages that run at the same time go in different bands. */
  readonly #bands: (Span & { stage: Stage })[][] = [];
  /** Where the lanes begin. */
  readonly #top: number;
  readonly #span: Span;
  readonly #laneHeight: number;

  /** Without a span, it shows all the tasks. */
  constructor(canvas: HTMLCanvasElement, stages: Stage[], span?: Span) {
    const byStage = stages.map(stage =>
      stage.bars.map((bar): DrawnAttempt => ({ stage, bar, startMs: bar[2], endMs: bar[2] + Math.max(bar[3], 0.5) })),
    );
    const tasks = byStage.flat();
    this.#canvas = canvas;
    this.#span = span ?? (tasks.length > 0 ? spanOf(tasks) : { fromMs: 0, toMs: 1 });
    for (const own of byStage.filter(each => each.length > 0)) {
      const entry = { stage: own[0].stage, ...spanOf(own) };
      const free = this.#bands.find(band => band[band.length - 1].toMs <= entry.fromMs + 1);
      if (free || this.#bands.length === MAX_BANDS) (free ?? this.#bands[MAX_BANDS - 1]).push(entry);
      else this.#bands.push([entry]);
    }
    this.#top = AXIS + this.#bands.length * BAND + 8;
    this.#lanes = lanesOf(tasks.filter(task => task.endMs > this.#span.fromMs && task.startMs < this.#span.toMs));
    this.#laneHeight = Math.max(1, Math.min(28, Math.floor(MAX_LANES_HEIGHT / this.#lanes.length)));
  }

  timeAt(x: number): number {
    const { fromMs, toMs } = this.#span;
    return fromMs + Math.min(1, Math.max(0, (x - LEFT) / this.#width)) * (toMs - fromMs);
  }

  /** The most notable task within a few pixels. */
  taskAt(x: number, y: number): DrawnAttempt | undefined {
    if (x < LEFT) return undefined;
    const reach = this.#laneHeight < 4 ? 2 : 0;
    const lane = Math.floor((y - this.#top) / this.#laneHeight);
    const tasks = this.#lanes
      .slice(Math.max(0, lane - reach), Math.max(0, lane + reach + 1))
      .flatMap(each => each.tasks);
    const near = (slack: number) =>
      tasks.filter(task => this.#x(task.startMs) - slack <= x && x <= this.#x(task.endMs) + slack);
    const candidates = [...near(0), ...near(3).filter(task => this.#x(task.endMs) - this.#x(task.startMs) < 3)];
    return candidates.sort((a, b) => BAR_KINDS.indexOf(a.bar[0]) - BAR_KINDS.indexOf(b.bar[0]))[0];
  }

  draw(): void {
    const canvas = this.#canvas;
    const height = this.#top + this.#lanes.length * this.#laneHeight + 6;
    canvas.style.height = `${height}px`;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const pen = canvas.getContext('2d') as CanvasRenderingContext2D;
    const style = getComputedStyle(canvas);
    const use = (colour: string) => {
      pen.fillStyle = style.getPropertyValue(`--${colour}`);
    };
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = '12px system-ui, sans-serif';
    pen.textBaseline = 'middle';
    this.#drawAxes(pen, use, height);
    pen.beginPath();
    pen.rect(LEFT, 0, this.#width, height);
    pen.clip();
    this.#drawStages(pen, use);
    this.#drawTasks(pen, use);
  }

  get #width(): number {
    return Math.max(1, this.#canvas.clientWidth - LEFT - RIGHT);
  }

  #x(timeMs: number, width = this.#width): number {
    const { fromMs, toMs } = this.#span;
    return LEFT + ((timeMs - fromMs) / (toMs - fromMs)) * width;
  }

  #drawAxes(pen: CanvasRenderingContext2D, use: (colour: string) => void, height: number): void {
    const { fromMs, toMs } = this.#span;
    const leastMs = ((toMs - fromMs) * 100) / this.#width;
    const stepMs = TICK_STEPS_MS.find(step => step >= leastMs) ?? Math.ceil(leastMs / 86_400_000) * 86_400_000;
    for (let timeMs = Math.ceil(fromMs / stepMs) * stepMs; timeMs <= toMs; timeMs += stepMs) {
      const x = Math.round(this.#x(timeMs));
      const label = stepMs < 60_000 ? `${timeMs / 1000} s` : formatDuration(timeMs);
      use('line');
      pen.fillRect(x, 2, 1, height);
      use('muted');
      if (x + pen.measureText(label).width < LEFT + this.#width) pen.fillText(label, x + 4, AXIS / 2);
    }
    use('muted');
    pen.fillText('stage', 0, AXIS + BAND / 2);
    const every = Math.ceil(LABEL_HEIGHT / this.#laneHeight) * (this.#laneHeight < LABEL_HEIGHT ? 2 : 1);
    this.#lanes.forEach(({ label }, index) => {
      if (index % every === 0) pen.fillText(label, 0, this.#top + (index + 0.5) * this.#laneHeight, LEFT - 6);
    });
  }

  #drawStages(pen: CanvasRenderingContext2D, use: (colour: string) => void): void {
    const placed = this.#bands.flatMap((band, row) => band.map(entry => ({ ...entry, y: AXIS + row * BAND })));
    for (const { stage, fromMs, toMs, y } of placed) {
      const x = Math.max(LEFT, this.#x(fromMs));
      const width = Math.min(LEFT + this.#width, this.#x(toMs)) - x;
      if (!(width > 0)) continue;
      use('band');
      pen.fillRect(x, y + 1, Math.max(1, width - 1), BAND - 2);
      use('ink');
      const label = [`${stage.stageId}  ${stage.name}`, `${stage.stageId}`].find(
        text => pen.measureText(text).width + 8 < width,
      );
      if (label) pen.fillText(label, x + 4, y + BAND / 2);
    }
  }

  /** Notable tasks come last, and larger than life, so that thousands of others can't hide them. */
  #drawTasks(pen: CanvasRenderingContext2D, use: (colour: string) => void): void {
    const plotWidth = this.#width;
    const ownHeight = this.#laneHeight - (this.#laneHeight >= 10 ? 3 : this.#laneHeight >= 4 ? 1 : 0);
    for (const kind of BAR_KINDS.toReversed()) {
      use(kind);
      const least = kind === 'failed' || kind === 'straggler' || kind === 'retry' ? 3 : 1;
      this.#lanes.forEach(({ tasks }, lane) => {
        for (const { bar, startMs, endMs } of tasks) {
          if (bar[0] !== kind) continue;
          const x = this.#x(startMs, plotWidth);
          const width = this.#x(endMs, plotWidth) - x;
          const y = this.#top + lane * this.#laneHeight;
          pen.fillRect(x, y, Math.max(least, width > 3 ? width - 1 : width), Math.max(least, ownHeight));
        }
      });
    }
  }
}

/** A lane for each container. Attempts whose container never answered share as few lanes as they fit in. */
function lanesOf(tasks: DrawnAttempt[]): Lane[] {
  const containers = new Map<number, Lane>();
  const unknown: Lane[] = [];
  for (const task of tasks.toSorted((a, b) => a.startMs - b.startMs)) {
    const container = task.bar[1];
    const known = container >= 0;
    let lane = known
      ? containers.get(container)
      : unknown.find(each => (each.tasks.at(-1) as DrawnAttempt).endMs <= task.startMs);
    if (!lane) {
      lane = { label: known ? `container ${formatCount(container)}` : 'no answer', tasks: [] };
      if (known) containers.set(container, lane);
      else unknown.push(lane);
    }
    lane.tasks.push(task);
  }
  return [...[...containers].sort(([a], [b]) => a - b).map(([, lane]) => lane), ...unknown];
}
