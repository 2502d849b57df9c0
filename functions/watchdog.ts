// A thread that asks whether a task is still wanted when the main thread is too busy to. Without it, a callback
// in an endless loop would be billed until the function's timeout, whatever its driver did.
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { CONTROL_POLL_MS, STOP_GRACE_MS } from '../core/protocol/invocation.js';
import { createStore } from '../core/store/index.js';
import { CELLS, isUnwanted, type WatchedTask } from './container/control.js';

/** A main thread that is free has polled by then. */
const CHECK_MS = CONTROL_POLL_MS + 250;

const cells = workerData as Int32Array;
const store = createStore();
let timer: NodeJS.Timeout | undefined;

parentPort?.on('message', watch);

function watch(task: WatchedTask): void {
  const isRunning = () => Atomics.load(cells, CELLS.task) === task.serial;
  if (!isRunning()) return;
  const polls = Atomics.load(cells, CELLS.polls);
  clearTimeout(timer);
  timer = setTimeout(async () => {
    if (!isRunning() || Atomics.load(cells, CELLS.polls) !== polls) return watch(task);
    Atomics.add(cells, CELLS.watchdogReads, 1);
    if (!(await isUnwanted(store, task))) return watch(task);
    await Promise.allSettled([sleep(STOP_GRACE_MS), store.deleteFolder(task.outputUrl)]);
    if (isRunning()) process.kill(process.pid, 'SIGKILL');
  }, CHECK_MS);
}
