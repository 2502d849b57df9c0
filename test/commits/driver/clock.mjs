// A driver's virtual clock. The test moves it for all drivers together, so that nobody waits for a lock to go stale.
import timers from 'node:timers/promises';

/** Shorter intervals, such as those that watch tasks, keep real time. */
const SLOW_INTERVAL_MS = 5000;

const real = { now: Date.now, setInterval, clearInterval };
const intervals = new Map();
/** When each sleep is due, by the function that ends it. */
const sleeps = new Map();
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

/** One at a time, or two saves that back off by random delays would collide again and again. */
export function endFirstSleep() {
  const [first] = [...sleeps].sort(([, a], [, b]) => a - b);
  first?.[0]();
}

export function failSleeps(error) {
  for (const end of [...sleeps.keys()]) end(error);
}

/** A sleep then lasts until it is ended or failed. `onSleep` hears of each one. */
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
  timers.setTimeout = (delayMs, value, { signal } = {}) =>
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
      sleeps.set(end, aheadMs + delayMs);
      onSleep();
    });
}
