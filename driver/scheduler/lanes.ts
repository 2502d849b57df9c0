import type { Pace } from '../../core/protocol/rows.js';
import { upTo } from '../arrays.js';
import type { CallSettings } from '../lineage/calls.js';
import type { Settings } from '../options.js';

/** A task with one lane waits about this long between two calls, at most. More tasks would only be billed for idling. */
const MAX_GAP_MS = 4000;

const byCallback = new WeakMap<CallSettings, Lanes>();

/** Shares one callback's rate among the tasks that run it. Each holds some lanes, and those that find none wait. */
export class Lanes {
  readonly #lanes: number;
  #free: number[];
  /** In the order of their coming. */
  readonly #waiting = new Set<(pace: Pace) => void>();
  #isDealing = false;

  private constructor(
    private readonly perSecond: number,
    { concurrency, taskTimeoutMs = Infinity }: Settings,
  ) {
    this.#lanes = Math.min(concurrency, Math.ceil((perSecond * Math.min(MAX_GAP_MS, taskTimeoutMs / 8)) / 1000));
    this.#free = upTo(this.#lanes);
  }

  static of(calls: CallSettings, settings: Settings): Lanes {
    if (!byCallback.has(calls)) byCallback.set(calls, new Lanes(calls.ratePerSecond as number, settings));
    return byCallback.get(calls) as Lanes;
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

  /** In the next turn, when all tasks of a stage have asked. Dealing in a round spaces each one's calls evenly. */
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
        grant({ perSecond: this.perSecond, lanes: this.#lanes, own: free.filter((_, at) => at % takers === dealt) });
        dealt++;
      }
    });
  }
}
