import { wholeStepOf } from '../../core/protocol/legs.js';
import type { LegRules, Plan } from '../../core/protocol/work.js';
import type { RowPlace } from '../../core/row-place.js';
import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { stateKeptBy } from '../closure/captured-state.js';
import { CELLS } from '../container/control.js';
import { cells } from '../container/watchdog-link.js';
import { Probe, type Stretch } from './probe.js';

/** So much may wait for other executors at once. What is left is shared in a later round. */
const MAX_SHARED = { ms: 2000, sizeBytes: 64 * MIB };
/** A cautious guess at how fast what has been spilled can be read and stored. */
const STORED_BYTES_PER_MS = 50_000;

/** Thrown where rows end early. All rows before it have gone through every step, or wait at a gate. */
export class Cut extends Error {}

/** The leg's work is void, since going on in another task would change the result. */
export class CutRefused extends Error {}

/** The time to keep for ending a leg: a tenth of a long limit, and a third of a short one. */
function reserveMs({ timing: { limitMs } }: TaskScope, isCautious: boolean | undefined): number {
  return isCautious ? 0.6 * limitMs : Math.min(0.35 * limitMs, Math.max(0.1 * limitMs, 10_000));
}

const legs = new WeakMap<TaskScope, Leg>();

export function currentLeg(): Leg {
  return legs.get(currentTask() as TaskScope) as Leg;
}

/**
 * One invocation's part of a partition. It decides when to cut: near the time limit, or to share slow rows. Then
 * sources stop, and gates close, so that rows which have been read wait for the next leg. It decides only after some
 * work, and so every leg gets further than the last.
 */
export class Leg {
  /** Whether loops must call their gates, and say what they are doing. */
  isWatched: boolean;
  stopsSources = false;
  /** The gate at which rows wait for other executors. */
  shared: { gate: Stretch; rowMs: number; untilMs: number } | undefined;
  /** The note for the driver, while it is being written. */
  explaining: Promise<void> | undefined;
  /** The row that each error was first seen with. */
  readonly failures = new Map<unknown, RowPlace & { text?: string }>();
  #isWhole: boolean;
  #probe: Probe | undefined;
  #nextProbeMs: number;
  #closesAllAtMs = Infinity;
  #closesAll = false;
  #lastLookMs: number | undefined;
  #longestMs = 0;
  #steps = 0;
  #refills = 0;
  #refilledMs = 0;
  readonly #startMs = performance.now();
  readonly #reserveMs: number;
  /** Then a generator may be endless, and must not be drained into a gate. */
  readonly #stopsEarly: boolean;

  constructor(
    readonly task: TaskScope,
    private readonly rules: LegRules,
    plan: Plan,
    /** Whether it follows another. */
    readonly isLater: boolean,
  ) {
    this.#stopsEarly = plan.kind === 'apply' && plan.operator.op === 'limit';
    this.#isWhole = wholeStepOf(plan) !== undefined || rules.wholeBecause !== undefined;
    this.#nextProbeMs = this.#startMs + (rules.shareAfterMs ?? Infinity);
    this.#reserveMs = reserveMs(task, rules.isCautious);
    this.isWatched = task.thresholds.legSteps < Infinity;
    legs.set(task, this);
  }

  /** Whether the time left is needed for ending. */
  get isDue(): boolean {
    const { timing, metrics, thresholds } = this.task;
    const forRow = Math.max(this.#reserveMs, 1.25 * this.#longestMs + this.#reserveMs / 2);
    const forSpills = Math.min(metrics.spilledBytes / STORED_BYTES_PER_MS, 0.4 * timing.limitMs);
    return performance.now() + forRow + forSpills >= timing.deadlineMs || this.#steps >= thresholds.legSteps;
  }

  /** Whether a cut has begun. */
  get isClosing(): boolean {
    return this.stopsSources || this.shared !== undefined;
  }

  /** Whether rows must wait at a gate. One that gets a callback's rows stays open for a while, to let them drain. */
  closes(gate: Stretch & { isFirst: boolean }): boolean {
    return (this.#closesAll && !this.#stopsEarly) || (this.stopsSources && gate.isFirst) || gate === this.shared?.gate;
  }

  /** A closed gate must let a row pass. */
  isHeldOpen(why: string): true {
    if (this.#closesAllAtMs < Infinity) this.explaining ??= this.task.timing.explain(why);
    return true;
  }

  /** The time from now on is spent on the callbacks behind this gate, or on none. */
  enters(gate: Stretch | undefined): void {
    if (!this.isWatched) return;
    const hasSeenEnough = this.#probe?.enters(gate);
    if (++this.#steps >= this.task.thresholds.legSteps || hasSeenEnough) cells[CELLS.bell] = 1;
  }

  /** The first row is about to be computed. */
  starts(): void {
    this.#lastLookMs ??= performance.now();
  }

  /** A row has taken this long, or may. */
  took(ms: number): void {
    this.#longestMs = Math.max(this.#longestMs, ms);
  }

  /** Waiting for a turn under a rate is no work that others could share. */
  paced(ms: number): void {
    if (this.#probe) this.#probe.pacedMs += ms;
  }

  /** An operator is being given back what it held. Returns the function to call when it has all. */
  refill(): () => void {
    const startMs = performance.now();
    this.#refills++;
    return () => {
      this.#refills--;
      this.#lastLookMs = performance.now();
      this.#refilledMs += this.#lastLookMs - startMs;
    };
  }

  /** Called between rows, at least whenever the bell has rung. */
  look(): void {
    if (this.#refills > 0 || this.#isWhole) return;
    const nowMs = performance.now();
    this.took(nowMs - (this.#lastLookMs ?? nowMs));
    this.#lastLookMs = nowMs;
    const { shared } = this;
    if (this.#closesAllAtMs < Infinity) {
      this.#closesAll = nowMs >= this.#closesAllAtMs || this.#steps >= 2 * this.task.thresholds.legSteps;
    } else if (this.isDue) {
      if (!shared && !this.#mayCut(true)) return;
      this.#probe = undefined;
      this.#closesAllAtMs = nowMs + this.#reserveMs / 4;
      this.stopsSources = this.isWatched = true;
    } else if (shared) this.stopsSources ||= nowMs > shared.untilMs || shared.gate.sizeBytes > MAX_SHARED.sizeBytes;
    else if (nowMs >= this.#nextProbeMs && (this.rules.isInvited || this.task.timing.isInvited()))
      this.#lookForSlowRows(nowMs);
  }

  /** Rows have been computed since the cut began, and a share's all ran beside others. */
  checkStateless(): void {
    const why = stateKeptBy(this.task);
    if (why) throw new CutRefused(why);
  }

  #lookForSlowRows(nowMs: number): void {
    this.#probe ??= new Probe(this.task.thresholds);
    this.isWatched = true;
    const verdict = this.#probe.verdict();
    if (!verdict) return;
    this.#probe = undefined;
    if (verdict !== 'quick' && this.#mayCut(false)) this.shared = { ...verdict, untilMs: nowMs + MAX_SHARED.ms };
    else {
      this.#nextProbeMs = verdict === 'quick' ? 2 * nowMs - this.#startMs : Infinity;
      this.isWatched = this.task.thresholds.legSteps < Infinity;
    }
  }

  #mayCut(isDue: boolean): boolean {
    const { task } = this;
    if (task.isShare) this.checkStateless();
    const isTooFull = this.#refilledMs > 0.4 * task.timing.limitMs;
    const why = isTooFull ? 'a sort, a join or a grouping holds more than can be handed on in time' : stateKeptBy(task);
    if (why && isDue) {
      this.#isWhole = true;
      this.explaining = task.timing.explain(why);
    }
    return !why;
  }
}
