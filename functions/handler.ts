import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import createDebug from 'debug';
import { hasCode } from '../core/errors.js';
import { toErrorData } from '../core/protocol/error-data.js';
import {
  type ConsoleText,
  type Invocation,
  type Outcome,
  PROTOCOL_VERSION,
  packParcel,
  RETIRED_EXIT_CODE,
  type Reply,
  unpackParcel,
} from '../core/protocol/invocation.js';
import { wholeNoteUrl } from '../core/protocol/legs.js';
import type { TaskMessage, WorkMetrics } from '../core/protocol/task.js';
import { MIB } from '../core/sizes.js';
import { createStore } from '../core/store/index.js';
import type { Access } from '../core/store/store.js';
import { currentTask, type TaskEnvironment } from '../core/task-scope.js';
import { captureConsole } from './container/console.js';
import { ControlWatch } from './container/control-watch.js';
import { Disk } from './container/disk.js';
import { applyEnv } from './container/env.js';
import { TaskLeftovers } from './container/leftovers.js';
import { peakRssBytes } from './container/peak-memory.js';
import { forgetWaits } from './container/stuck.js';
import { Supervisor } from './container/supervisor.js';
import { TaskTimers } from './container/timers.js';
import { limitOf } from './container/timing.js';
import { watchTask } from './container/watchdog-link.js';
import { ReadLog } from './modules/read-log.js';
import { runWork } from './run-work.js';

const debug = createDebug('lambda-rdd:container');

/** Ample for the runtime to send a small reply. */
const REPLY_MS = 500;

/** Nothing is read from Lambda's own context, which emulators get wrong. */
interface HandlerContext {
  /** A local executor has a line to its driver. On Lambda, the store and the reply stand in for it. */
  driver?: { stop: AbortController; knowsOfIdle: boolean; print(output: ConsoleText): void };
}

const executorId = randomUUID().slice(0, 13);
// A copy, so that no task's `env` can send the container's own requests through a proxy of its choice.
const access: Access = { variables: { ...process.env } };
const store = createStore(access);
const disk = new Disk();
const supervisor = new Supervisor();
const timers = new TaskTimers(() => currentTask() !== undefined && !supervisor.isLeftover());
let startUpMs = process.uptime() * 1000;
let invocations = 0;
let readLog: ReadLog | undefined;

/** Runs one task. Whatever the task does, this returns a reply, unless the process dies. */
export async function handler(event: Invocation, { driver }: HandlerContext = {}): Promise<Partial<Reply>> {
  if (event?.protocol !== PROTOCOL_VERSION) return { protocol: PROTOCOL_VERSION };
  if (supervisor.retired) process.exit(RETIRED_EXIT_CODE);
  const startedMs = performance.now();
  access.requesterPays = event.requesterPays;
  const requestsBefore = { ...store.requests };
  const stop = driver?.stop ?? new AbortController();
  const outputUrl = `${event.outUrl}/${executorId}-${invocations}`;
  const control = driver ? undefined : new ControlWatch(event, outputUrl, store, stop);
  if (driver && event.isRecorded) {
    const bundleDir = fileURLToPath(new URL('.', import.meta.url));
    readLog ??= new ReadLog(executorId, [disk.root, bundleDir, event.runUrl, event.outUrl]);
  }
  const endWatch = watchTask(control?.task);
  const variables = applyEnv(event.env);
  const output: ConsoleText[] = [];
  const endCapture = captureConsole(event.debug, supervisor, driver?.print ?? (line => output.push(line)));
  const counted = noMetrics();
  const leftovers = new TaskLeftovers({ disk, timers, supervisor }, counted);
  const env: TaskEnvironment = {
    executorId,
    envId: variables.id,
    store,
    outputUrl,
    sealed: event.isRecorded ? [] : undefined,
    scratchDir: () => disk.scratchDir(),
    sentFilesDir: disk.sentFilesDir,
    memoryBytes: event.memoryMb * MIB,
    signal: stop.signal,
    timing: {
      ...limitOf(event, startUpMs),
      knowsOfIdle: () => (driver ?? control)?.knowsOfIdle === true,
      // Without it the error only lacks its reason.
      explain: why => store.put(wholeNoteUrl(event.runUrl, event.attemptId), Buffer.from(why)).catch(() => {}),
    },
    metrics: counted,
    leftovers,
    notices: new Set(),
  };
  const cold = invocations++ === 0;
  debug('%s starts a task %s', executorId, cold ? 'cold' : 'warm');

  let outcome = await runTask(event, env, stop, !driver);
  endWatch();
  forgetWaits();
  const wrote = store.requests.writes > requestsBefore.writes;
  if (await control?.end(wrote)) outcome = { kind: 'cancelled' };
  // The driver may have deleted the run already. If this fails, the bucket's lifecycle rule is left.
  if (outcome.kind === 'cancelled' && wrote) await store.deleteFolder(outputUrl).catch(() => {});
  leftovers.end(outcome);
  endCapture();
  variables.restore();
  if (supervisor.retired && !driver) retire(outcome);
  const durationMs = performance.now() - startedMs;
  const billedMs = durationMs + startUpMs;
  startUpMs = 0;
  const requests = {
    reads: store.requests.reads - requestsBefore.reads,
    writes: store.requests.writes - requestsBefore.writes,
  };
  const metrics = { ...counted, executorId, cold, durationMs, peakRssBytes: peakRssBytes(), requests };
  const notices = [...env.notices];
  const receipt = env.sealed && { sealed: env.sealed, reads: readLog?.endTask() };
  const { retired } = supervisor;
  return { protocol: PROTOCOL_VERSION, outcome, metrics, billedMs, output, notices, receipt, retired };
}

async function runTask(
  event: Invocation,
  env: TaskEnvironment,
  stop: AbortController,
  json: boolean,
): Promise<Outcome> {
  let partitionId = 0;
  try {
    const task = (await unpackParcel(event.task, store)) as TaskMessage;
    partitionId = task.work.partitions[0]?.partitionId ?? 0;
    const end = await supervisor.run(partitionId, stop, () => runWork(task, env));
    if (end.kind !== 'done') return end;
    const results = await packParcel(end.results, { json, store, overflowUrl: `${env.outputUrl}/task-result` });
    return { kind: 'done', results };
  } catch (error) {
    if (hasCode(error, 'NOT_FOUND', 'CORRUPT_DATA', 'STORAGE_FAILED')) return { kind: 'lost', message: error.message };
    return { kind: 'error', partitionId, error: toErrorData(error) };
  }
}

/** A local executor is ended by its driver. On Lambda the process must end itself, but not before a reply that matters. */
function retire(outcome: Outcome): void {
  if (outcome.kind === 'cancelled') process.exit(1);
  // Lambda freezes the container first, and so this happens at its next invocation.
  setTimeout(() => process.exit(RETIRED_EXIT_CODE), REPLY_MS).unref();
}

function noMetrics(): WorkMetrics {
  return {
    rowsRead: 0,
    shuffleReadBytes: 0,
    shuffleWriteBytes: 0,
    spilledBytes: 0,
    cacheMemoryHits: 0,
    cacheStoreHits: 0,
    cacheMisses: 0,
    singletonsBuilt: 0,
    modulesEvaluated: 0,
  };
}
