import { type BlockSource, MissingBlockError, resultTooLarge } from '../core/blocks.js';
import { NotSerializableError } from '../core/errors.js';
import { toErrorData } from '../core/protocol/error-data.js';
import type { TaskEnd, TaskMessage } from '../core/protocol/task.js';
import type { OutputResult, PartitionResult, PartitionWork, Work } from '../core/protocol/work.js';
import { Recent } from '../core/recent.js';
import { THRESHOLDS } from '../core/sizes.js';
import { setCurrentTask, type TaskEnvironment, type TaskScope } from '../core/task-scope.js';
import { ClassRecorder } from '../core/values.js';
import { dropCache } from './block-cache.js';
import { dropBroadcast } from './closure/container.js';
import { retractDeclarations } from './closure/declarations.js';
import { executorClasses, revive } from './closure/revive.js';
import { writePart } from './files/index.js';
import { fitHeapTo, transfersFor } from './memory/heap.js';
import { MemoryPool } from './memory/pool.js';
import type { Workspace } from './memory/workspace.js';
import { mergedReads } from './merged-reads.js';
import { encodeAccumulated, PlanOpener, rootsOf } from './open-plan.js';
import { framesOf } from './output/frames.js';
import { regroup, writeShuffle } from './output/shuffle.js';
import { TaskObject } from './output/task-object.js';

/** A broadcast may be fetched again after it was dropped, so each notice counts once. */
const heeded = new Recent<true>(256);

/** Computes a task's partitions in turn. They share one output object, but nothing that user code can see. */
export async function runWork(task: TaskMessage, env: TaskEnvironment): Promise<TaskEnd> {
  const { partitions, drops } = task.work;
  fitHeapTo(env);
  const object = new TaskObject(env.store, `${env.outputUrl}/blocks`, transfersFor(env).write);
  const plans = partitions.map(partition => partition.plan);
  const blockStore = plans.length > 1 ? mergedReads(env.store, plans) : env.store;
  const results: PartitionResult[] = [];
  let partitionId = partitions[0].partitionId;
  for (const { id, notice } of drops) {
    if (heeded.get(notice)) continue;
    heeded.set(notice, true);
    dropCache(id);
    dropBroadcast(id);
  }
  try {
    for (const partition of partitions) {
      partitionId = partition.partitionId;
      results.push(await runPartition(task, env, partition, object, blockStore));
    }
    await object.close();
    return { kind: 'done', results };
  } catch (error) {
    await object.abort();
    if (error instanceof MissingBlockError) return { kind: 'missing-block', url: error.url };
    return { kind: 'error', partitionId, error: toErrorData(asResultError(error)) };
  }
}

async function runPartition(
  { stageId, attempt, codeUrl, work }: TaskMessage,
  env: TaskEnvironment,
  partition: PartitionWork,
  object: TaskObject,
  blockStore: BlockSource,
): Promise<PartitionResult> {
  const { partitionId } = partition;
  const disposers: (() => unknown)[] = [];
  const onEnd = (dispose: () => unknown) => void disposers.push(dispose);
  const task: TaskScope = {
    ...env,
    stageId,
    partitionId,
    attempt,
    codeUrl,
    thresholds: { ...THRESHOLDS, fetchBytes: transfersFor(env).fetchBytes, ...work.thresholds },
    accumulated: new Map(),
    onEnd,
  };
  const classes = new ClassRecorder(executorClasses);
  const space = { task, classes, memory: new MemoryPool(task), unreadInputs: 0, fingerprints: [] };
  const opener = new PlanOpener(space, blockStore);
  const failures: unknown[] = [];
  retractDeclarations();
  setCurrentTask(task);
  try {
    const output = await compute(space, opener, work, partition, object).catch(error => void failures.push(error));
    for (let dispose = disposers.pop(); dispose; dispose = disposers.pop()) {
      await Promise.resolve()
        .then(dispose)
        .catch(error => failures.push(error));
    }
    if (!output || failures.length > 0) throw failures[0];
    const accumulated = encodeAccumulated(space);
    const stoppedEarly = space.unreadInputs > 0;
    return {
      partitionId,
      output,
      accumulated,
      stoppedEarly,
      cached: opener.cached,
      fingerprints: space.fingerprints,
      classIds: [...classes.ids],
    };
  } finally {
    setCurrentTask(undefined);
  }
}

async function compute(
  space: Workspace,
  opener: PlanOpener,
  work: Work,
  { plan, output }: PartitionWork,
  object: TaskObject,
): Promise<OutputResult> {
  if (output.kind === 'regroup') {
    return { kind: 'shuffle', output: await regroup(space, plan.kind === 'blocks' ? plan.blocks : [], output, object) };
  }
  for (const code of work.classCodes) await revive(code);
  const roots = await rootsOf(work.code);
  const rows = await opener.open(plan, roots);
  switch (output.kind) {
    case 'shuffle': {
      const code = 'code' in output.route && output.route.code;
      return {
        kind: 'shuffle',
        output: await writeShuffle(space, rows, output, code ? await revive(code) : roots, object),
      };
    }
    case 'files':
      return { kind: 'files', part: await writePart(output.write, rows.runs(), space.classes) };
    case 'rows': {
      const block = object.block(output.inlineBytes);
      let sizeBytes = 0;
      for await (const frame of framesOf(rows, space)) {
        sizeBytes += frame.length;
        if (sizeBytes > output.limitBytes) throw resultTooLarge(output.limitBytes);
        await block.write(frame);
      }
      return { kind: 'rows', block: block.end() };
    }
  }
}

function asResultError(error: unknown): unknown {
  if (!(error instanceof NotSerializableError)) return error;
  return new NotSerializableError(error.message.replace(/^Record /, 'Task result '), error.path);
}
