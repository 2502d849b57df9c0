import { randomUUID } from 'node:crypto';
import { stateOfProcess } from '../../core/lease/process.js';
import { controlUrl, type RunControl } from '../../core/protocol/invocation.js';
import { createStore } from '../../core/store/index.js';
import type { Store } from '../../core/store/store.js';
import { foldersUnder } from '../backends/backend.js';
import { ExecutorFunction } from '../backends/lambda/executor-function.js';
import { SPREAD_PREFIX } from '../backends/lambda/spread.js';
import { counted, formatBytes, formatDuration } from '../display/units.js';
import { SUCCESS_MARKER } from '../files/markers.js';
import { resolveOptions } from '../options.js';
import { localRecordsDir, recordsUrlIn } from '../resume/layout.js';
import { cleanRecords } from './clean-records.js';

interface CleanOptions {
  function?: string;
  dryRun?: boolean;
  olderThan: number;
  isAgeGiven: boolean;
  backend?: string;
  resume?: string;
}

interface Run {
  /** A wide run has many. */
  folderUrls: Set<string>;
  objects: number;
  sizeBytes: number;
  lastWriteMs: number;
  /** Whether someone has saved an output or a checkpoint in it. */
  holdsOutput: boolean;
  /** Whether it has a control object with something in it, which may name the driver. */
  hasControl: boolean;
}

/** No folder with another kind of name is ever touched. */
const RUN_ID = /^([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\//;

export async function clean(options: CleanOptions): Promise<void> {
  const { function: name, dryRun, olderThan, resume } = options;
  const store = createStore();
  const cleaning = {
    dryRun,
    resume,
    olderThanMs: options.isAgeGiven ? olderThan : undefined,
    nowMs: async () => Date.now(),
  };
  const localRecords = await cleanRecords(store, localRecordsDir(), cleaning);
  // Someone who has only run locally has no function to ask.
  const isLambda = options.backend === 'lambda' || name !== undefined || process.env.LAMBDA_RDD_BACKEND === 'lambda';
  if (options.backend === 'local' || (localRecords > 0 && !isLambda)) {
    if (localRecords === 0) console.log(`Nothing to clean in ${localRecordsDir()}.`);
    else if (!options.backend) console.log("To clean the function's bucket too, add --backend lambda.");
    return;
  }
  const executor = new ExecutorFunction(resolveOptions({ backend: 'lambda', functionName: name }).functionName);
  const bucketUrl = `s3://${(await executor.describe().finally(() => executor.close())).bucket}`;
  await cleanRecords(
    store,
    recordsUrlIn(bucketUrl),
    dryRun ? cleaning : { ...cleaning, nowMs: () => bucketTimeMs(store, bucketUrl) },
  );
  const runs = await listRuns(store, bucketUrl);
  const nowMs = dryRun || runs.size === 0 ? Date.now() : await bucketTimeMs(store, bucketUrl);
  const dead: Run[] = [];
  for (const [runId, run] of runs) {
    const { runUrl } = foldersUnder(bucketUrl, runId);
    const { isDead, why } = await judge(store, runUrl, run, nowMs, olderThan);
    if (isDead && !dryRun) {
      // First, since that stops the tasks that still run.
      await store.delete([controlUrl(runUrl)]);
      await Promise.all([...new Set([runUrl, ...run.folderUrls])].map(url => store.deleteFolder(url)));
    }
    if (isDead) dead.push(run);
    const verb = isDead ? (dryRun ? 'would delete' : 'deleted') : 'kept';
    console.log(`${verb} runs/${runId} (${sizeOf([run])}): ${why}`);
  }
  store.close();
  const what = `${counted(dead.length, 'dead run')} (${sizeOf(dead)}) from ${bucketUrl}.`;
  console.log(
    dead.length === 0 ? `Nothing to clean in ${bucketUrl}.` : `${dryRun ? 'Would delete' : 'Deleted'} ${what}`,
  );
}

async function judge(store: Store, runUrl: string, run: Run, nowMs: number, olderThanMs: number) {
  if (run.holdsOutput) return { isDead: false, why: 'it holds a saved output' };
  const state = run.hasControl ? stateOfProcess((await controlOf(store, runUrl))?.driver) : undefined;
  if (state) return { isDead: state === 'dead', why: `its driver, on this machine, is ${state}` };
  const silentMs = Math.max(0, nowMs - run.lastWriteMs);
  const isDead = silentMs > olderThanMs;
  return { isDead, why: `last written ${formatDuration(silentMs)} ago${isDead ? '' : ', so it may be running'}` };
}

function controlOf(store: Store, runUrl: string): Promise<RunControl | undefined> {
  return store
    .get(controlUrl(runUrl))
    .then(bytes => JSON.parse(Buffer.from(bytes).toString()))
    .catch(() => undefined);
}

async function listRuns(store: Store, bucketUrl: string): Promise<Map<string, Run>> {
  const folderUrl = `${bucketUrl}/runs`;
  const runs = new Map<string, Run>();
  for await (const { url, sizeBytes, modifiedMs } of store.list(folderUrl)) {
    const path = url.slice(folderUrl.length + 1);
    const prefix = SPREAD_PREFIX.exec(path)?.[0] ?? '';
    const runId = RUN_ID.exec(path.slice(prefix.length))?.[1];
    if (!runId) continue;
    const run = runs.get(runId) ?? {
      folderUrls: new Set(),
      objects: 0,
      sizeBytes: 0,
      lastWriteMs: 0,
      holdsOutput: false,
      hasControl: false,
    };
    run.folderUrls.add(`${folderUrl}/${prefix}${runId}`);
    run.objects++;
    run.sizeBytes += sizeBytes;
    // An object of unknown age counts as new.
    run.lastWriteMs = Math.max(run.lastWriteMs, modifiedMs || Infinity);
    run.holdsOutput ||= url.endsWith(`/${SUCCESS_MARKER}`);
    run.hasControl ||= url === controlUrl(`${folderUrl}/${runId}`) && sizeBytes > '{}'.length;
    runs.set(runId, run);
  }
  return runs;
}

/** By this machine's clock, if it ran ahead, live runs would look old. */
async function bucketTimeMs(store: Store, bucketUrl: string): Promise<number> {
  const url = `${foldersUnder(bucketUrl, randomUUID()).runUrl}/clock`;
  await store.put(url, new Uint8Array());
  const info = await store.head(url).finally(() => store.delete([url]));
  return info?.modifiedMs ?? 0;
}

function sizeOf(runs: Run[]): string {
  const sum = (figure: 'objects' | 'sizeBytes') => runs.reduce((total, run) => total + run[figure], 0);
  return `${counted(sum('objects'), 'object')}, ${formatBytes(sum('sizeBytes'))}`;
}
