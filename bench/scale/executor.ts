// Answers an invocation as an executor would, from its plan alone: it makes the requests and takes the time, but has no rows.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { sizeOf } from '../../core/blocks.js';
import { encodeRows, NO_CLASSES } from '../../core/codec/index.js';
import { hasCode } from '../../core/errors.js';
import {
  CONTROL_POLL_MS,
  controlUrl,
  type Invocation,
  type Outcome,
  packParcel,
  unpackParcel,
} from '../../core/protocol/invocation.js';
import { plansIn } from '../../core/protocol/legs.js';
import type { TaskMessage } from '../../core/protocol/task.js';
import type { OutputResult, PartitionWork, Plan, StoredBlock } from '../../core/protocol/work.js';
import { sumOf, upTo } from '../../driver/arrays.js';
import type { Audit } from './audit.js';
import { type Container, pathOf } from './container.js';
import { LAMBDA, ROW_BYTES } from './model.js';
import type { SimulatedS3 } from './s3.js';

export const NO_BY_PRODUCTS = {
  classIds: [],
  accumulated: [],
  cached: [],
  fingerprints: [],
  skipped: [],
  stoppedEarly: false,
};

export async function execute(
  event: Invocation,
  container: Container,
  s3: SimulatedS3,
  audit: Audit,
): Promise<Outcome> {
  const outputUrl = `${event.outUrl}/${container.id}-${container.invocations}`;
  const isWanted = async () => {
    const control = await container.get(controlUrl(event.runUrl));
    return control !== undefined && !JSON.parse(`${control.body}`).unwanted.includes(event.attemptId);
  };
  const polling = setInterval(() => isWanted().catch(() => {}), CONTROL_POLL_MS);
  try {
    const store = { get: async (url: string) => (await container.get(url))?.body } as never;
    const { stageId, work } = (await unpackParcel(event.task, store)) as TaskMessage;
    assert.equal(work.partitions.length, 1, 'The simulation has one partition in each task');
    const [partition] = work.partitions;
    const { partitionId, plan } = partition;
    const { pieces, blocks, numbers } = sourcesOf(plan);
    await container.readFiles(pieces);
    await container.readBlocks(blocks);
    const sizeBytes = sumOf([...pieces, ...blocks].map(sizeOf)) + numbers * ROW_BYTES;
    if (partition.output.kind !== 'regroup') await sleep((LAMBDA.computeMsPerGb * sizeBytes) / 1e9);
    const url = `${outputUrl}/${partition.output.kind === 'files' ? `part-${partitionId}` : 'blocks'}`;
    const output = outputOf(partition, url, sizeBytes);
    if (output.kind !== 'rows') {
      await container.write(url, sizeBytes);
      if (Date.now() - event.sentMs >= CONTROL_POLL_MS && !(await isWanted())) {
        s3.objects.delete(pathOf(url));
        return { kind: 'cancelled' };
      }
    }
    if (output.kind === 'shuffle') audit.wrote(stageId, partitionId, output.outputs[0]);
    if (audit.isFirst(stageId, partitionId)) {
      for (const piece of pieces) audit.readFile(stageId, piece);
      checkRanges(partition, blocks, audit);
    }
    const results = [{ ...NO_BY_PRODUCTS, partitionId, output }];
    return { kind: 'done', results: await packParcel(results, { json: true, store, overflowUrl: '' }) };
  } catch (error) {
    if (hasCode(error, 'STORAGE_FAILED')) return { kind: 'lost', message: error.message };
    if (!(await isWanted())) return { kind: 'cancelled' };
    throw error;
  } finally {
    clearInterval(polling);
  }
}

function sourcesOf(last: Plan) {
  const plans = [...plansIn(last)];
  return {
    pieces: plans.flatMap(plan => (plan.kind === 'files' ? plan.read.pieces : [])),
    blocks: plans.flatMap(plan => (plan.kind === 'blocks' ? (plan.blocks as StoredBlock[]) : [])),
    numbers: sumOf(plans.map(plan => (plan.kind === 'range' ? plan.range.count : 0))),
  };
}

/** A reducer must get its own ranges, and a task that regroups must be told truly whose it gets. */
function checkRanges({ partitionId, output }: PartitionWork, blocks: StoredBlock[], audit: Audit): void {
  let at = 0;
  for (const block of blocks) {
    audit.readBlock(block, (partition, sizeBytes) => {
      if (output.kind !== 'regroup') assert.equal(partition, partitionId);
      else assert.ok(partition === output.partitions[at] && sizeBytes === output.sizes[at++], 'A range is mislabelled');
    });
  }
}

function outputOf({ plan, output }: PartitionWork, url: string, sizeBytes: number): OutputResult {
  const shuffled = (partitions: number[], ends: number[]): OutputResult => {
    const block = { url, start: 0, end: sizeBytes };
    const outputs = [{ block, partitions: Uint32Array.from(partitions), ends: Float64Array.from(ends) }];
    return { kind: 'shuffle', outputs, digest: 0, rowCount: Math.round(sizeBytes / ROW_BYTES) };
  };
  switch (output.kind) {
    case 'files':
      return { kind: 'files', parts: [{ url, sizeBytes }] };
    case 'shuffle': {
      // Uneven, and no partition is empty.
      const partitions = upTo(output.partitions);
      const ends = partitions.map(at => Math.floor((sizeBytes * (at + 1 - Math.random() / 2)) / partitions.length));
      return shuffled(partitions, ends.with(-1, sizeBytes));
    }
    case 'regroup': {
      const sizes = new Map<number, number>();
      for (const [at, partition] of output.partitions.entries())
        sizes.set(partition, (sizes.get(partition) ?? 0) + output.sizes[at]);
      const partitions = [...sizes.keys()].sort((a, b) => a - b);
      let end = 0;
      return shuffled(
        partitions,
        partitions.map(partition => (end += sizes.get(partition) as number)),
      );
    }
    default:
      return { kind: 'rows', blocks: [{ bytes: encodeRows([summaryOf(plan, sizeBytes / ROW_BYTES)], NO_CLASSES) }] };
  }
}

function summaryOf(plan: Plan, rows: number): unknown {
  const operator = plan.kind === 'apply' ? plan.operator : undefined;
  if (operator?.op === 'count') return rows;
  assert.ok(operator?.op === 'sampleKeys', 'The simulation can only count rows and sample keys');
  return { seen: rows, keys: upTo(operator.count).map(() => Math.random().toFixed(10).slice(2)) };
}
