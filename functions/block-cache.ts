import createDebug from 'debug';
import { asMissing, BlockReader, sizeOf } from '../core/blocks.js';
import { digestWith } from '../core/codec/frame.js';
import { decodeFrames } from '../core/codec/index.js';
import type { StoredBlock } from '../core/protocol/work.js';
import { Recent } from '../core/recent.js';
import { onShortage, roomOf, shortagesSoFar, transfersFor } from './memory/heap.js';
import type { Workspace } from './memory/workspace.js';
import { framesOf } from './output/frames.js';
import type { Rows } from './rows/rows.js';

const debug = createDebug('lambda-rdd:cache');

const MEMORY_FRACTION = 0.2;
/** So that empty and tiny blocks are bounded too. */
const ENTRY_BYTES = 512;

/**
 * Cached partitions by URL. They stay encoded, so every task decodes rows of its own, and a callback that changes a
 * row changes nothing here.
 */
const kept = new Recent<{ url: string; cacheId: string; chunks: Uint8Array[] }>(0);
let blocksWritten = 0;

onShortage(() => {
  const entries = [...kept.values()];
  for (const { url } of entries) kept.delete(url);
  return entries.length > 0;
});

/** Returns false, and drops nothing, if so much can never fit. */
function makeRoom({ task }: Workspace, sizeBytes: number): boolean {
  kept.maxWeight = Math.min(task.thresholds.cacheBytes, roomOf(task) * MEMORY_FRACTION);
  if (sizeBytes > kept.maxWeight) return false;
  kept.makeRoom(sizeBytes);
  return true;
}

function keep(cacheId: string, block: StoredBlock, chunks: Uint8Array[]): void {
  kept.set(block.url, { url: block.url, cacheId, chunks }, sizeOf(block) + ENTRY_BYTES);
}

export function dropCache(id: string): void {
  for (const { url, cacheId } of kept.values()) if (cacheId === id) kept.delete(url);
}

/** Computes a partition whole, into the store and, if it fits, into memory. */
export async function storePartition(space: Workspace, cacheId: string, rows: Rows) {
  const block = { url: `${space.task.outputUrl}/cache-${blocksWritten++}`, start: 0, end: 0 };
  const writer = space.task.store.create(block.url, transfersFor(space.task).write);
  let chunks: Uint8Array[] | undefined = [];
  let digest = 0;
  const shortages = shortagesSoFar();
  try {
    for await (const frame of framesOf(rows, space)) {
      block.end += frame.length;
      digest = digestWith(digest, frame);
      if (shortagesSoFar() > shortages || !makeRoom(space, block.end)) chunks = undefined;
      chunks?.push(frame);
      await writer.write(frame);
    }
    await writer.close();
  } catch (error) {
    await writer.abort().catch(() => {});
    throw error;
  }
  if (chunks && makeRoom(space, block.end)) keep(cacheId, block, chunks);
  space.task.metrics.cacheMisses++;
  debug('stored block %s (%d bytes)', block.url, block.end);
  return { block, digest };
}

/** `isNew` says that this task has just stored the block, so finding it is no hit. */
export async function* readPartition(space: Workspace, cacheId: string, block: StoredBlock, isNew = false) {
  const { metrics, store } = space.task;
  let chunks = kept.get(block.url)?.chunks;
  if (!isNew) {
    metrics[chunks ? 'cacheMemoryHits' : 'cacheStoreHits']++;
    debug('found block %s in %s', block.url, chunks ? 'memory' : 'the store');
  }
  if (!chunks) {
    const reader = new BlockReader(store, [block]);
    if (!makeRoom(space, sizeOf(block))) return yield* reader.batches(space.classes);
    chunks = [];
    for await (const chunk of reader.chunks()) chunks.push(chunk);
    keep(cacheId, block, chunks);
  }
  try {
    yield* decodeFrames(chunks, space.classes);
  } catch (error) {
    kept.delete(block.url);
    throw asMissing(error, block);
  }
}
