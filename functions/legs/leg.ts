import { wholeStepOf } from '../../core/protocol/legs.js';
import type { LegRules, Plan } from '../../core/protocol/work.js';
import type { RowPlace } from '../../core/row-place.js';
import { MIB } from '../../core/sizes.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { stateKeptBy } from '../closure/captured-state.js';
import { watchContainerState } from '../closure/container-state.js';
import { CELLS } from '../container/control.js';
import { cells } from '../container/watchdog-link.js';
import { findWeakCollections } from './copies.js';
import { Profiler, type SpreadPoint } from './profiler.js';

/** So much may wait for other executors at once. The rest is spread in a later round. */
const MAX_SPREAD = { ms: 2000, sizeBytes: 64 * MIB };
/** Slow rows that can't be spread get a hint if they are still slow after this many times `spreadAfterMs`. */
const HINT_FACTOR = 4;
/** A cautious guess at how fast what has been spilled can be read and stored. */
const STORED_BYTES_PER_MS = 50_000;

/** Thrown where rows end early. All rows before it have gone through every step, or wait at a cut point. */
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
 * One invocation's part of a partition. It decides when to cut: near the time limit, or to spread slow rows. Then
 * sources stop, and cut points close, so that rows which have been read wait for the next leg. It decides only after some
 * work, and so every leg gets further than the last.
 */
export class Leg {
  /** Whether loops must call their cut points and report each step, which slows them down. */
  isWatched: boolean;
  stopsSources = false;
  /** The cut point at which rows wait for other executors. */
  spreading: { cutPoint: SpreadPoint; rowMs: number; untilMs: number } | undefined;
  /** The note for the driver, while it is being written. */
  explaining: Promise<void> | undefined;
  /** The row that each error was first seen with. */
  readonly failures = new Map<unknown, RowPlace & { text?: string }>();
  #isWhole: boolean;
  #profiler: Profiler | undefined;
  #nextProfileMs: number;
  /** Whether the last profile found slow rows that can't be spread. */
  #wasSlow = false;
  #modulesWatched = 0;
  #closesAllAtMs = Infinity;
  #closesAll = false;
  #lastLookMs: number | undefined;
  #longestMs = 0;
  #steps = 0;
  #refills = 0;
  #refilledMs = 0;
  readonly #startMs = performance.now();
  readonly #reserveMs: number;
  /** Under `take` a generator may be endless, so its items must not be gathered at a cut point. */
  readonly #stopsEarly: boolean;

  constructor(
    readonly task: TaskScope,
    readonly rules: LegRules,
    plan: Plan,
    /** Whether it follows another. */
    readonly isLater: boolean,
  ) {
    this.#stopsEarly = plan.kind === 'apply' && plan.operator.op === 'limit';
    this.#isWhole = wholeStepOf(plan) !== undefined || rules.wholeBecause !== undefined;
    this.#nextProfileMs = this.#startMs + (rules.spreadAfterMs ?? Infinity);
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
    return this.stopsSources || this.spreading !== undefined;
  }

  /** Whether rows must wait at a cut point. One that gets a callback's rows stays open for a while, to let them drain. */
  closes(cutPoint: SpreadPoint & { isFirst: boolean }): boolean {
    return (
      (this.#closesAll && !this.#stopsEarly) ||
      (this.stopsSources && cutPoint.isFirst) ||
      cutPoint === this.spreading?.cutPoint
    );
  }

  /** Called when a closed cut point has to let a row pass, which may make the leg run out of time. */
  isHeldOpen(why: string): true {
    if (this.#closesAllAtMs < Infinity) this.explaining ??= this.task.timing.explain(why);
    return true;
  }

  /** The time from now on is spent on the callbacks behind this cut point, or on none. */
  enters(cutPoint: SpreadPoint | undefined): void {
    if (!this.isWatched) return;
    const hasSeenEnough = this.#profiler?.enters(cutPoint);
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

  /** Waiting for a turn under a rate is no work that other executors could take over. */
  paced(ms: number): void {
    if (this.#profiler) this.#profiler.pacedMs += ms;
  }

  /** An operator is reading back the rows that it held in the last leg. No cut begins until the result is called. */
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
    const { spreading, task } = this;
    const lookMs = performance.now();
    this.took(lookMs - (this.#lastLookMs ?? lookMs));
    // A cut may need them. They are found while there is time, since a short limit leaves little for ending.
    const { limitMs, deadlineMs } = task.timing;
    if (lookMs - this.#startMs > limitMs / 8 && deadlineMs - lookMs > 0.7 * limitMs) findWeakCollections(task);
    const nowMs = performance.now();
    this.#lastLookMs = nowMs;
    // A callback may have imported a module.
    if (task.metrics.modulesEvaluated > this.#modulesWatched) watchContainerState(task);
    this.#modulesWatched = task.metrics.modulesEvaluated;
    if (this.#closesAllAtMs < Infinity) {
      this.#closesAll = nowMs >= this.#closesAllAtMs || this.#steps >= 2 * this.task.thresholds.legSteps;
    } else if (this.isDue) {
      const why = spreading ? undefined : this.#whyUncuttable();
      if (why) {
        this.#isWhole = true;
        this.explaining = task.timing.explain(why);
        return;
      }
      this.#profiler = undefined;
      this.#closesAllAtMs = nowMs + this.#reserveMs / 4;
      this.stopsSources = this.isWatched = true;
    } else if (spreading)
      this.stopsSources ||= nowMs > spreading.untilMs || spreading.cutPoint.sizeBytes > MAX_SPREAD.sizeBytes;
    else if (nowMs >= this.#nextProfileMs && (this.rules.knowsOfIdle || this.task.timing.knowsOfIdle()))
      this.#lookForSlowRows(nowMs);
  }

  /** Whether its callbacks have all agreed to run in several invocations, so that their state no longer matters. */
  get isSpread(): boolean {
    return this.task.isSlice || this.spreading !== undefined;
  }

  #lookForSlowRows(nowMs: number): void {
    this.#profiler ??= new Profiler(this.task.thresholds);
    this.isWatched = true;
    const verdict = this.#profiler.verdict();
    if (!verdict) return;
    this.#profiler = undefined;
    const ranMs = nowMs - this.#startMs;
    if (verdict === 'quick') this.#nextProfileMs = nowMs + ranMs;
    else {
      const why = this.rules.unspreadBecause ?? this.#whyUncuttable() ?? verdict.cutPoint.flawOfResults();
      if (!why) {
        this.spreading = { ...verdict, untilMs: nowMs + MAX_SPREAD.ms };
        return;
      }
      if (this.#wasSlow) this.task.notices.add(`unspread:${why}`);
      const waitMs = Math.max(HINT_FACTOR * (this.rules.spreadAfterMs ?? 0), ranMs);
      this.#nextProfileMs = this.#wasSlow ? Infinity : nowMs + waitMs;
    }
    this.#wasSlow = verdict !== 'quick';
    this.isWatched = this.task.thresholds.legSteps < Infinity;
  }

  #whyUncuttable(): string | undefined {
    if (this.#refilledMs > 0.4 * this.task.timing.limitMs)
      return 'a sort, a join or a grouping holds more than can be handed on in time';
    return this.isSpread ? undefined : stateKeptBy(this.task);
  }
}
