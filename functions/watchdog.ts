// A thread that acts when the main one is too busy to. It rings the bell that has a loop look at the time. On Lambda it
// also asks whether the task is still wanted, or a callback in an endless loop would be billed until the timeout.
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { CONTROL_POLL_MS, STOP_GRACE_MS } from '../core/protocol/invocation.js';
import { createStore } from '../core/store/index.js';
import { askDriver, CELLS, type ControlledTask, type WatchedTask } from './container/control.js';

/** A main thread that is free has polled by then. */
const CHECK_MS = CONTROL_POLL_MS + 250;
/** How long a loop may keep the event loop from timers, downloads and a request to stop. */
const RING_MS = 10;

const cells = workerData as Int32Array;
const store = createStore();
let timer: NodeJS.Timeout | undefined;
let ringing: NodeJS.Timeout | undefined;

const isRunning = (serial: number) => Atomics.load(cells, CELLS.task) === serial;

parentPort?.on('message', ({ serial, control }: WatchedTask) => {
  ringing ??= ring();
  if (control) watch(serial, control);
});

/** Goes on from task to task, and ends after a second with none. */
function ring(): NodeJS.Timeout {
  let [serial, rings] = [0, 0];
  return setInterval(() => {
    const running = Atomics.load(cells, CELLS.task);
    [serial, rings] = [running, running === serial ? rings + 1 : 1];
    if (serial !== 0) Atomics.store(cells, CELLS.bell, 1);
    if (rings % (1000 / RING_MS) !== 0) return;
    if (serial !== 0) return parentPort?.postMessage(serial);
    Atomics.store(cells, CELLS.isRinging, 0);
    // A task that has begun just now has sent no message.
    if (!isRunning(0)) return;
    clearInterval(ringing);
    ringing = undefined;
  }, RING_MS);
}

function watch(serial: number, task: ControlledTask): void {
  if (!isRunning(serial)) return;
  const polls = Atomics.load(cells, CELLS.polls);
  clearTimeout(timer);
  timer = setTimeout(async () => {
    if (!isRunning(serial) || Atomics.load(cells, CELLS.polls) !== polls) return watch(serial, task);
    Atomics.add(cells, CELLS.watchdogReads, 1);
    if (!(await askDriver(store, task)).isUnwanted) return watch(serial, task);
    await Promise.allSettled([sleep(STOP_GRACE_MS), store.deleteFolder(task.outputUrl)]);
    if (isRunning(serial)) process.kill(process.pid, 'SIGKILL');
  }, CHECK_MS);
}
