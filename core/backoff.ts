/**
 * How long to wait before trying again. The pause doubles with each failure, counted from 0, up to `maxMs`. Up to a
 * quarter is taken off at random, so that callers that failed together don't come back together.
 */
export function backoffMs(firstMs: number, failures: number, maxMs = 30_000): number {
  return Math.min(maxMs, firstMs * 2 ** failures) * (1 - Math.random() / 4);
}
