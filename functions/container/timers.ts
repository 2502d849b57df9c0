import { framesAbove } from '../../core/call-frames.js';
import { CLOSURE_SCRIPT } from '../../core/protocol/code.js';

/** Past this, a task is making timers by the row, and the oldest have most likely fired. */
const MAX_TIMERS = 10_000;

/** Notes the timers that a task's own callbacks set, so that those of a failed task can be cleared. */
export class TaskTimers {
  #timers: NodeJS.Timeout[] = [];

  /** `inTask` says whether the code that is running now was begun by the current task. */
  constructor(inTask: () => boolean) {
    for (const name of ['setTimeout', 'setInterval'] as const) {
      const original = globalThis[name] as (...args: unknown[]) => NodeJS.Timeout;
      const noting = (...args: unknown[]) => {
        const timer = original(...args);
        if (inTask() && belongsToTask(framesAbove(noting, 2))) this.#note(timer);
        return timer;
      };
      // Its name, and what `promisify` looks for.
      Object.defineProperties(noting, Object.getOwnPropertyDescriptors(original));
      Object.assign(globalThis, { [name]: noting });
    }
  }

  get any(): boolean {
    return this.#timers.length > 0;
  }

  endTask({ clear }: { clear: boolean }): void {
    if (clear) for (const timer of this.#timers) clearTimeout(timer);
    this.#timers = [];
  }

  #note(timer: NodeJS.Timeout): void {
    if (this.#timers.push(timer) > MAX_TIMERS) this.#timers.splice(0, MAX_TIMERS / 2);
  }
}

/**
 * A module's timer, or a method's, may serve an object that outlives the task. One that settles a promise may have a
 * `finally` waiting on it, which gives a connection back to its pool.
 */
function belongsToTask([caller, next]: NodeJS.CallSite[]): boolean {
  if (!caller?.getFileName()?.startsWith(CLOSURE_SCRIPT) || !caller.isToplevel()) return false;
  return next?.getFunctionName() !== 'Promise';
}
