import { statusOf } from '../../aws/failures.js';
import { hasCode } from '../../errors.js';
import type { WriteOptions } from '../store.js';

type Condition = { IfMatch?: string; IfNoneMatch?: string };

export const isUnsupported = (error: unknown) => statusOf(((error as Error).cause ?? {}) as Error) === 501;

/** Sends the request that makes an object appear, with its condition in a form that the store takes. */
export async function conditionally<T>({ replaces }: WriteOptions, send: (condition: Condition) => Promise<T>) {
  if (replaces === undefined) return send({});
  try {
    return await send(replaces === null ? { IfNoneMatch: '*' } : { IfMatch: replaces });
  } catch (error) {
    // Some compatible stores have no conditional writes, and Ceph matches an ETag only without its quotes.
    if (isUnsupported(error)) return send({}).catch(() => Promise.reject(error));
    if (hasCode(error, 'INPUT_CHANGED') && replaces?.startsWith('"')) return send({ IfMatch: replaces.slice(1, -1) });
    throw error;
  }
}
