import type { Thresholds } from '../../core/sizes.js';

/** Profiling slows quick rows down, so it ends after this many steps. */
const MAX_STEPS = 1000;

/** A cut point that is followed by stateless steps, which other executors could compute for the rows that wait there. */
export interface SpreadPoint {
  /** How many rows have reached it while it was watched. */
  readonly rows: number;
  /** Of the rows that wait at it. */
  readonly sizeBytes: number;
  /** Why the rows that those steps have given so far could not have come from another executor, if so. */
  flawOfResults(): string | undefined;
}

/** Finds out where a leg's time goes. Spreading pays only if it goes into row callbacks, and few rows pass meanwhile. */
export class Profiler {
  pacedMs = 0;
  readonly #spent = new Map<SpreadPoint, { ms: number; rowsBefore: number }>();
  readonly #startMs = performance.now();
  #current: { ms: number } | undefined;
  #sinceMs = this.#startMs;
  #steps = 0;

  constructor(private readonly thresholds: Thresholds) {}

  /** Returns whether it has seen enough. */
  enters(cutPoint: SpreadPoint | undefined): boolean {
    this.#charge();
    if (cutPoint && !this.#spent.has(cutPoint)) this.#spent.set(cutPoint, { ms: 0, rowsBefore: cutPoint.rows });
    this.#current = cutPoint && this.#spent.get(cutPoint);
    return ++this.#steps >= MAX_STEPS;
  }

  /** Nothing while it is too early to say. */
  verdict(): { cutPoint: SpreadPoint; rowMs: number } | 'quick' | undefined {
    this.#charge();
    const { shareMs, slowStepMs } = this.thresholds;
    const elapsedMs = this.#sinceMs - this.#startMs;
    if (this.#steps === 0 || (this.#steps < MAX_STEPS && elapsedMs < shareMs / 4)) return undefined;
    const [cutPoint, spent] = [...this.#spent].sort(([, a], [, b]) => b.ms - a.ms)[0] ?? [];
    const isSlow = spent && spent.ms - this.pacedMs >= Math.max(slowStepMs * this.#steps, slowStepMs && elapsedMs / 2);
    return isSlow ? { cutPoint, rowMs: spent.ms / Math.max(1, cutPoint.rows - spent.rowsBefore) } : 'quick';
  }

  #charge(): void {
    const nowMs = performance.now();
    if (this.#current) this.#current.ms += nowMs - this.#sinceMs;
    this.#sinceMs = nowMs;
  }
}
