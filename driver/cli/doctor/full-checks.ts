// What `doctor --full` adds: small jobs that use each thing which emulators can't vouch for.
import { randomUUID } from 'node:crypto';
import { CONTROL_POLL_MS } from '../../../core/protocol/invocation.js';
import { KIB, MIB } from '../../../core/sizes.js';
import { createStore } from '../../../core/store/index.js';
import type { ObjectInfo } from '../../../core/store/store.js';
import { foldersUnder } from '../../backends/backend.js';
import type { DeployedFunction } from '../../backends/lambda/executor-function.js';
import { DEPLOY } from '../../backends/lambda/lambda-failures.js';
import { counted, formatBytes, formatDuration } from '../../display/units.js';
import type { Check, Finding } from './check.js';
import type { Trial, TrialJobs } from './trial-jobs.js';

type Run = (trial: Trial, signal: AbortSignal) => Promise<Finding>;

const ROW_BYTES = 16 * KIB;
const SHUFFLE_BYTES = 32 * MIB;
/** More than one part of an upload. */
const SAVE_BYTES = 10 * MIB;
const FILES_TO_CHOOSE_FROM = 100;
const WHEN_LATE =
  'See `npx serverless logs -f executor`. If Lambda is throttling, or the line is slow, raise --timeout.';

export function fullChecks(jobs: TrialJobs, { bucket, data }: DeployedFunction): Check[] {
  const check = (name: string, concurrency: number, run: Run): Check => ({
    name,
    needs: ['round trip'],
    whenLate: WHEN_LATE,
    run: signal => jobs.run(concurrency, trial => run(trial, signal)),
  });
  const { runUrl } = foldersUnder(`s3://${bucket}`, randomUUID());
  const unknown = async () => ({
    text: "not checked: the function's variables had no room to name them",
    isDoubtful: true,
  });
  return [
    // First, so that the shuffle meets a cold container even on a warm function.
    check('crash', 1, crash),
    check('shuffle', 4, shuffle),
    check('cache', 2, cache),
    check('save', 1, (trial, signal) => save(trial, trial.scratch(runUrl), signal)),
    check('singleton', 1, warmSingleton),
    check('cancel', 1, cancel),
    ...(data?.read.map(path => check('read', 1, (trial, signal) => read(trial, `s3://${path}`, signal))) ?? []),
    ...(data?.write.map(path => check('write', 1, (trial, signal) => write(trial, `s3://${path}`, signal))) ?? []),
    ...(data ? [] : [check('data buckets', 1, unknown)]),
  ];
}

function expectRight(isRight: boolean, what: string): void {
  if (!isRight) throw new Error(`${what} gave a wrong answer. Run ${DEPLOY}, and report this if it stays.`);
}

function randomRows({ sc }: Trial, sizeBytes: number, partitions: number) {
  const rowBytes = ROW_BYTES;
  return sc.range(0, sizeBytes / rowBytes, 1, partitions).map(() => crypto.getRandomValues(new Uint8Array(rowBytes)));
}

const crash: Run = async ({ sc, sdk: { TaskContext }, ends }, signal) => {
  const attempts = sc.range(0, 1, 1, 1).map(() => TaskContext.get()?.attempt || process.exit(1));
  expectRight((await attempts.count({ signal })) === 1 && ends.length > 1, 'A task that crashed');
  return { text: 'an executor died, and its task ran again' };
};

const shuffle: Run = async (trial, signal) => {
  const startedMs = Date.now();
  const groups = randomRows(trial, SHUFFLE_BYTES, 4).groupBy(row => row[0], 4);
  const sizes = groups.map(([, rows]) => rows.reduce((sum, row) => sum + row.length, 0));
  expectRight((await sizes.sum({ signal })) === SHUFFLE_BYTES, 'A shuffle');
  const tookMs = Date.now() - startedMs;
  const busyMs = trial.ends.reduce((sum, { metrics }) => sum + (metrics?.durationMs ?? 0), 0);
  const throughput = `${formatBytes((2 * SHUFFLE_BYTES * 1000) / busyMs)}/s`;
  return {
    text: `${formatBytes(SHUFFLE_BYTES)} in ${formatDuration(tookMs)}; each executor's throughput to and from the bucket was ${throughput}`,
  };
};

const cache: Run = async (trial, signal) => {
  const firstBytes = randomRows(trial, 2 * MIB, 2)
    .cache()
    .map(row => row[0]);
  const cached = String(await firstBytes.collect({ signal }));
  expectRight(cached === String(await firstBytes.collect({ signal })), 'A cache');
  return { text: 'a second job found the rows that the first had cached' };
};

async function save(trial: Trial, folderUrl: string, signal: AbortSignal): Promise<Finding> {
  const url = `${folderUrl}/saved`;
  await randomRows(trial, SAVE_BYTES, 1).saveAsObjectFile(url, { signal });
  await randomRows(trial, SAVE_BYTES + ROW_BYTES, 1).saveAsObjectFile(url, { signal, overwrite: true });
  const rows = await trial.sc.objectFile(url).count({ signal });
  expectRight(rows === SAVE_BYTES / ROW_BYTES + 1, 'An overwrite');
  return { text: `${formatBytes(SAVE_BYTES)} were uploaded in parts, overwritten and read back` };
}

const warmSingleton: Run = async ({ sc, sdk: { singleton, TaskContext } }, signal) => {
  const instance = singleton(() => Math.random());
  const tasks = sc.range(0, 3, 1, 3).map(() => [TaskContext.get()?.executorId, instance.get()]);
  const seen = [...(await tasks.collect({ signal })), ...(await tasks.collect({ signal }))];
  const containers = new Set(seen.map(([executorId]) => executorId)).size;
  expectRight(new Set(seen.map(([, value]) => value)).size === containers, 'A singleton');
  if (containers === seen.length) return { text: 'not checked: Lambda used no container twice', isDoubtful: true };
  return { text: `built once in each container: ${seen.length} tasks ran in ${counted(containers, 'container')}` };
};

const cancel: Run = async ({ sc, ends }, signal) => {
  const stop = new AbortController();
  sc.on('taskStart', () => setTimeout(() => stop.abort(), CONTROL_POLL_MS / 2));
  const ended = new Promise(resolve => sc.on('taskEnd', resolve));
  // It ends by itself too, so that an executor which can't be stopped costs little.
  const waiting = sc.range(0, 120, 1, 1).map(() => new Promise(resolve => setTimeout(resolve, 100)));
  await waiting.count({ signal: AbortSignal.any([signal, stop.signal]) }).catch(error => {
    if (error !== stop.signal.reason) throw error;
  });
  await ended;
  const { reason, metrics, waitedMs } = ends[0];
  if (reason === 'cancelled' && metrics) return { text: `a running task stopped after ${formatDuration(waitedMs)}` };
  throw new Error(`A task went on after its job was cancelled. ${WHEN_LATE}`);
};

async function read({ sc, warnings }: Trial, url: string, signal: AbortSignal): Promise<Finding> {
  const file = await smallFileIn(url);
  if (!file) return { text: `${url} can be listed, and has no file to try`, isDoubtful: true };
  // Nothing of the file leaves the executor, and it need not be text: what counts is that its bytes came.
  const first = sc.textFile(file.url, { partitions: 1, encoding: 'latin1' }).map(() => 0);
  await first.take(1, { signal }).catch(error => {
    if (!['BAD_RECORD', 'CORRUPT_DATA', 'INVALID_ARGUMENT'].includes(error.code)) throw error;
  });
  return withWarnings(`${url} can be listed, and executors can read it`, warnings);
}

async function smallFileIn(url: string): Promise<ObjectInfo | undefined> {
  const store = createStore();
  const files: ObjectInfo[] = [];
  try {
    for await (const file of store.list(url))
      if (file.sizeBytes > 0 && files.push(file) === FILES_TO_CHOOSE_FROM) break;
  } finally {
    store.close();
  }
  return files.sort((a, b) => a.sizeBytes - b.sizeBytes)[0];
}

async function write({ sc, scratch, warnings }: Trial, url: string, signal: AbortSignal): Promise<Finding> {
  // Readers pass over names that start with an underscore.
  const folder = scratch(`${url}_lambda-rdd-doctor-${randomUUID().slice(0, 8)}`);
  await sc.parallelize(['doctor'], 1).saveAsTextFile(folder, { overwrite: true, signal });
  expectRight((await sc.textFile(folder).first({ signal })) === 'doctor', 'A save');
  return withWarnings(`${url} took a save, and executors can read it`, warnings);
}

function withWarnings(text: string, warnings: string[]): Finding {
  return { text: [text, ...warnings].join('\n'), isDoubtful: warnings.length > 0 };
}
