// A pending promise that has been collected as garbage had nothing left that could settle it.
import { collectGarbage } from '../../core/heap.js';
import { everySecond } from './watchdog-link.js';

/** Looking takes a full collection, which may use no more than this share of the time. */
const COLLECTING_SHARE = 0.02;

interface Wait {
  /** Held weakly once it has been pending for a while, since weak references are slow to make. */
  promise: Promise<unknown> | WeakRef<Promise<unknown>>;
  reject(error: Error): void;
}

const waits = new Set<Wait>();
let nextLookMs = 0;

export function stuckError(): Error {
  return new Error(
    'A callback waits for a promise that nothing can settle any more. Look for a path that calls neither resolve nor ' +
      'reject, such as the error case of a function that takes a callback.',
  );
}

/** Follows a promise of the user's, and rejects if it can never settle. The caller must keep no reference to it. */
export function settling<T>(result: PromiseLike<T> | T): Promise<T> {
  const wait = { promise: Promise.resolve(result) } as Wait;
  waits.add(wait);
  return new Promise((resolve, reject) => {
    wait.reject = reject;
    (wait.promise as Promise<T>).then(
      value => {
        waits.delete(wait);
        resolve(value);
      },
      error => {
        waits.delete(wait);
        reject(error);
      },
    );
  });
}

/** For a process that has nothing left to wait for. Returns whether any callback was being waited for. */
export function rejectAllWaits(): boolean {
  const all = [...waits];
  waits.clear();
  for (const wait of all) wait.reject(stuckError());
  return all.length > 0;
}

/** What an ended task still waits for is no concern of the next. */
export function forgetWaits(): void {
  waits.clear();
}

everySecond(() => {
  const startMs = performance.now();
  if (startMs >= nextLookMs && [...waits].some(({ promise }) => promise instanceof WeakRef)) {
    collectGarbage();
    nextLookMs = startMs + (performance.now() - startMs) / COLLECTING_SHARE;
  }
  for (const wait of waits) {
    if (!(wait.promise instanceof WeakRef)) wait.promise = new WeakRef(wait.promise);
    else if (!wait.promise.deref() && waits.delete(wait)) wait.reject(stuckError());
  }
});
