import type { Invocation } from '../../core/protocol/invocation.js';

/** The way to a warm container takes no longer. Any more is a difference between the two clocks. */
const MAX_WAY_MS = 1000;

/** When the first of an invocation's limits ends it. `startUpMs` is how long the container took to start for it. */
export function limitOf({ timeoutMs, sentMs }: Invocation, startUpMs: number): { limitMs: number; deadlineMs: number } {
  const { function: own = Infinity, driver = Infinity } = timeoutMs;
  const wayMs = Math.min(Math.max(0, Date.now() - sentMs), startUpMs + MAX_WAY_MS);
  return { limitMs: Math.min(own, driver), deadlineMs: performance.now() + Math.min(own, driver - wayMs) };
}
