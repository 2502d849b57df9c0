import { MissingBlockError } from '../core/blocks.js';
import { NotSerializableError } from '../core/errors.js';
import { toErrorData } from '../core/protocol/error-data.js';
import { isResult, type LegEnd } from '../core/protocol/legs.js';
import type { TaskEnd, TaskMessage } from '../core/protocol/task.js';
import { Recent } from '../core/recent.js';
import type { TaskEnvironment } from '../core/task-scope.js';
import { dropCache } from './block-cache.js';
import { dropBroadcast } from './closure/container.js';
import { fitHeapTo } from './memory/heap.js';
import { mergedReads } from './merged-reads.js';
import { TaskObject } from './output/task-object.js';
import { PartitionRun } from './partition-run.js';

/** A broadcast may be fetched again after it was dropped, so each notice counts once. */
const heeded = new Recent<true>(256);

/** Computes a task's partitions in turn. They share one output object, but nothing that user code can see. */
export async function runWork(task: TaskMessage, env: TaskEnvironment): Promise<TaskEnd> {
  const { partitions, drops } = task.work;
  fitHeapTo(env);
  const object = new TaskObject(env, `${env.outputUrl}/blocks`);
  const plans = partitions.map(partition => partition.plan);
  const blockStore = plans.length > 1 ? mergedReads(env.store, plans) : env.store;
  const results: LegEnd[] = [];
  let run: PartitionRun | undefined;
  for (const { id, notice } of drops) {
    if (heeded.get(notice)) continue;
    heeded.set(notice, true);
    dropCache(id);
    dropBroadcast(id);
  }
  try {
    for (const partition of partitions) {
      run = new PartitionRun(task, env, partition, object, blockStore);
      const end = await run.run();
      results.push(end);
      if (!isResult(end) || run.leg.isDue) break;
    }
    await object.close();
    return { kind: 'done', results };
  } catch (error) {
    await object.abort();
    if (error instanceof MissingBlockError) return { kind: 'missing-block', url: error.url };
    const { partitionId } = run?.leg.task ?? partitions[0];
    return { kind: 'error', partitionId, error: toErrorData(asResultError(error)), row: await run?.rowOf(error) };
  }
}

function asResultError(error: unknown): unknown {
  if (!(error instanceof NotSerializableError)) return error;
  return new NotSerializableError(error.message.replace(/^Record /, 'Task result '), error.path);
}
