import type { Slots } from './slots.js';

/** Longer than any back-off: a throttle after such a pause begins a new spell. */
const PAUSE_MS = 15_000;

/** Tells throttling that slows a job from throttling that lets nothing run at all. */
export class Throttling {
  readonly #slots: Slots;
  readonly #timeoutMs: number;
  #sinceMs: number | undefined;
  #latestMs = 0;

  constructor(slots: Slots, timeoutMs: number) {
    this.#slots = slots;
    this.#timeoutMs = timeoutMs;
  }

  /** An attempt got through. */
  ended(): void {
    this.#sinceMs = undefined;
  }

  /** Called at each throttle, while the throttled attempt still holds its slot. */
  isEndless(): boolean {
    const nowMs = Date.now();
    if (this.#sinceMs === undefined || nowMs - this.#latestMs > PAUSE_MS) this.#sinceMs = nowMs;
    this.#latestMs = nowMs;
    return this.#slots.taken === 1 && nowMs - this.#sinceMs >= this.#timeoutMs;
  }
}
