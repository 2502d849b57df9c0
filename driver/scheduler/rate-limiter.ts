import type { Pace } from '../../core/protocol/rows.js';
import { upTo } from '../arrays.js';
import type { CallSettings } from '../lineage/calls.js';
import type { Settings } from '../options.js';

/** A task with one turn in the cycle waits about this long between two calls, at most. More tasks would only be billed for idling. */
const MAX_GAP_MS = 4000;

const byCallback = new WeakMap<CallSettings, RateLimiter>();

/** Divides one callback's rate among the tasks that run it. Each holds some turns of a `Pace`, or waits for some. */
export class RateLimiter {
  readonly #cycle: number;
  #free: number[];
  /** In the order of their coming. */
  readonly #waiting = new Set<(pace: Pace) => void>();
  #isDealing = false;

  private constructor(
    private readonly perSecond: number,
    { concurrency, taskTimeoutMs = Infinity }: Settings,
  ) {
    this.#cycle = Math.min(concurrency, Math.ceil((perSecond * Math.min(MAX_GAP_MS, taskTimeoutMs / 8)) / 1000));
    this.#free = upTo(this.#cycle);
  }

  static of(calls: CallSettings, settings: Settings): RateLimiter {
    if (!byCallback.has(calls)) byCallback.set(calls, new RateLimiter(calls.ratePerSecond as number, settings));
    return byCallback.get(calls) as RateLimiter;
  }

  take(signal: AbortSignal): Promise<Pace> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const grant = (pace: Pace) => {
        signal.removeEventListener('abort', leave);
        resolve(pace);
      };
      const leave = () => {
        this.#waiting.delete(grant);
        reject(signal.reason);
      };
      signal.addEventListener('abort', leave, { once: true });
      this.#waiting.add(grant);
      this.#dealSoon();
    });
  }

  giveBack({ own }: Pace): void {
    this.#free = [...this.#free, ...own].sort((a, b) => a - b);
    this.#dealSoon();
  }

  /** Waits until all tasks of a stage have asked. The turns are dealt like cards, which spaces each task's calls evenly. */
  #dealSoon(): void {
    if (this.#isDealing) return;
    this.#isDealing = true;
    setImmediate(() => {
      this.#isDealing = false;
      const takers = Math.min(this.#waiting.size, this.#free.length);
      const free = takers > 0 ? this.#free.splice(0) : [];
      let dealt = 0;
      for (const grant of this.#waiting) {
        if (dealt === takers) break;
        this.#waiting.delete(grant);
        grant({ perSecond: this.perSecond, cycle: this.#cycle, own: free.filter((_, at) => at % takers === dealt) });
        dealt++;
      }
    });
  }
}
