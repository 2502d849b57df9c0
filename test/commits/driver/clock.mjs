// A driver's virtual clock. The test moves it for all drivers together, so that nobody waits for a lock to go stale.
import timers from 'node:timers/promises';

/** Shorter intervals, such as those that watch tasks, keep real time. */
const SLOW_INTERVAL_MS = 5000;

const real = { now: Date.now, setInterval, clearInterval };
const intervals = new Map();
const sleeps = new Set();
let aheadMs = 0;

export const isAhead = () => aheadMs > 0;
export const sleepCount = () => sleeps.size;

/** Heartbeats that have fallen due fire once, on the next turn of the event loop, as after a real suspension. */
export function setClock(newAheadMs) {
  aheadMs = newAheadMs;
  setImmediate(() => {
    for (const interval of intervals.values()) {
      if (interval.dueMs > aheadMs) continue;
      interval.dueMs = aheadMs + interval.everyMs;
      interval.fire();
    }
  });
}

export function endSleeps(error) {
  for (const end of [...sleeps]) end(error);
}

/** A sleep then lasts until `endSleeps`. `onSleep` hears of each one. */
export function installClock(onSleep) {
  Date.now = () => real.now() + aheadMs;
  globalThis.setInterval = (callback, everyMs, ...args) => {
    if (!(everyMs >= SLOW_INTERVAL_MS)) return real.setInterval(callback, everyMs, ...args);
    const timer = real.setInterval(() => {}, everyMs);
    intervals.set(timer, { everyMs, dueMs: aheadMs + everyMs, fire: () => callback(...args) });
    return timer;
  };
  globalThis.clearInterval = timer => {
    intervals.delete(timer);
    real.clearInterval(timer);
  };
  timers.setTimeout = (_delayMs, value, { signal } = {}) =>
    new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = () => end(signal.reason);
      const end = error => {
        sleeps.delete(end);
        signal?.removeEventListener('abort', abort);
        if (error) reject(error);
        else resolve(value);
      };
      signal?.addEventListener('abort', abort);
      sleeps.add(end);
      onSleep();
    });
}
