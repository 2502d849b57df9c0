import { Worker } from 'node:worker_threads';
import createDebug from 'debug';
import { CELLS, type WatchedTask } from './control.js';

const debug = createDebug('lambda-rdd:container');

/** What the two threads share. */
export const cells = new Int32Array(new SharedArrayBuffer(4 * Object.keys(CELLS).length));

const listeners: (() => void)[] = [];
let watchdog: Worker | undefined;
let serial = 0;

function startWatchdog(): Worker {
  const worker = new Worker(new URL('watchdog.mjs', import.meta.url), { workerData: cells, execArgv: [] });
  worker.on('message', (of: number) => {
    if (of === Atomics.load(cells, CELLS.task)) for (const listener of listeners) listener();
  });
  worker.on('error', error => debug('the watchdog failed: %s', error)).unref();
  return worker;
}

/** Call it before the driver's `env` is set, of which the thread keeps a copy. Returns the function that ends it. */
export function watchTask(control: WatchedTask['control']): () => void {
  Atomics.store(cells, CELLS.task, ++serial);
  watchdog ??= startWatchdog();
  // A message for each task would cost a short one a third of its time.
  if (Atomics.exchange(cells, CELLS.isRinging, 1) === 0 || control)
    watchdog.postMessage({ serial, control } satisfies WatchedTask);
  return () => void Atomics.store(cells, CELLS.task, 0);
}

/** Calls `listener` each second while a task runs. A timer would pass for something that the task waits for. */
export function everySecond(listener: () => void): void {
  listeners.push(listener);
}
