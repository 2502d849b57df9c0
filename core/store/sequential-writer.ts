import { writerEnded } from './errors.js';
import type { ObjectWriter } from './store.js';

/**
 * What every writer promises, around one that only does the work: calls run in order, a failure discards the object
 * and fails every later call, and `abort()` never rejects or undoes a `close()`.
 */
export function sequentialWriter(url: string, target: ObjectWriter): ObjectWriter {
  let queue: Promise<unknown> = Promise.resolve();
  let ended = false;
  const discard = () => target.abort().catch(() => {});
  const enqueue = <T>(step: () => Promise<T>, isLast: boolean): Promise<T> => {
    if (ended) return queue.then(() => Promise.reject(writerEnded(url)));
    ended = isLast;
    const done = queue.then(() =>
      step().catch(async error => {
        await discard();
        throw error;
      }),
    );
    queue = done;
    return done;
  };
  return {
    write: chunk => enqueue(() => target.write(chunk), false),
    close: () => enqueue(() => target.close(), true),
    abort: async () => void (await (ended ? queue : enqueue(discard, true)).catch(() => {})),
  };
}
