import type { Thresholds } from '../../core/sizes.js';

/** Quick rows are slowed by being watched, so that ends after this many steps. */
const MAX_STEPS = 1000;

/** The row callbacks that follow a gate at which rows could be shared. */
export interface Stretch {
  /** How many rows have reached it while it was watched. */
  readonly rows: number;
  /** Of the rows that wait at it. */
  readonly sizeBytes: number;
}

/** Finds out where a leg's time goes. Sharing pays only if it goes into row callbacks, and few rows pass meanwhile. */
export class Probe {
  pacedMs = 0;
  readonly #spent = new Map<Stretch, { ms: number; rowsBefore: number }>();
  readonly #startMs = performance.now();
  #current: { ms: number } | undefined;
  #sinceMs = this.#startMs;
  #steps = 0;

  constructor(private readonly thresholds: Thresholds) {}

  /** Returns whether it has seen enough. */
  enters(gate: Stretch | undefined): boolean {
    this.#charge();
    if (gate && !this.#spent.has(gate)) this.#spent.set(gate, { ms: 0, rowsBefore: gate.rows });
    this.#current = gate && this.#spent.get(gate);
    return ++this.#steps >= MAX_STEPS;
  }

  /** Nothing while it is too early to say. */
  verdict(): { gate: Stretch; rowMs: number } | 'quick' | undefined {
    this.#charge();
    const { shareMs, slowStepMs } = this.thresholds;
    const elapsedMs = this.#sinceMs - this.#startMs;
    if (this.#steps === 0 || (this.#steps < MAX_STEPS && elapsedMs < shareMs / 4)) return undefined;
    const [gate, spent] = [...this.#spent].sort(([, a], [, b]) => b.ms - a.ms)[0] ?? [];
    const isSlow = spent && spent.ms - this.pacedMs >= Math.max(slowStepMs * this.#steps, slowStepMs && elapsedMs / 2);
    return isSlow ? { gate, rowMs: spent.ms / Math.max(1, gate.rows - spent.rowsBefore) } : 'quick';
  }

  #charge(): void {
    const nowMs = performance.now();
    if (this.#current) this.#current.ms += nowMs - this.#sinceMs;
    this.#sinceMs = nowMs;
  }
}
