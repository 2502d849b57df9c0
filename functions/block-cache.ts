import createDebug from 'debug';
import { asMissing, BlockReader, sizeOf } from '../core/blocks.js';
import { decodeFrames } from '../core/codec/index.js';
import type { StoredBlock } from '../core/protocol/work.js';
import { framesOf } from './output/frames.js';
import type { Rows } from './rows/rows.js';
import type { Workspace } from './workspace.js';

const debug = createDebug('lambda-rdd:cache');

const MEMORY_FRACTION = 0.2;
/** So that empty and tiny blocks are bounded too. */
const ENTRY_BYTES = 512;

/**
 * Cached partitions by URL, the least recently used first. They stay encoded, so every task decodes rows of its
 * own, and a callback that changes a row changes nothing here.
 */
const kept = new Map<string, { cacheId: string; chunks: Uint8Array[]; sizeBytes: number }>();
let keptBytes = 0;
let blocksWritten = 0;

const capacityBytes = (space: Workspace) => space.task.memoryBytes * MEMORY_FRACTION;

function evict(url: string): void {
  keptBytes -= kept.get(url)?.sizeBytes ?? 0;
  kept.delete(url);
}

function makeRoom(space: Workspace, sizeBytes: number): void {
  for (const url of kept.keys()) {
    if (keptBytes + sizeBytes <= capacityBytes(space)) return;
    evict(url);
  }
}

function keep(space: Workspace, cacheId: string, block: StoredBlock, chunks: Uint8Array[]): void {
  const sizeBytes = sizeOf(block) + ENTRY_BYTES;
  evict(block.url);
  makeRoom(space, sizeBytes);
  kept.set(block.url, { cacheId, chunks, sizeBytes });
  keptBytes += sizeBytes;
}

export function dropCaches(cacheIds: readonly string[]): void {
  if (cacheIds.length === 0) return;
  for (const [url, { cacheId }] of kept) if (cacheIds.includes(cacheId)) evict(url);
}

/** Computes a partition whole, into the store and, if it fits, into memory. */
export async function storePartition(space: Workspace, cacheId: string, rows: Rows): Promise<StoredBlock> {
  const block = { url: `${space.task.outputUrl}/cache-${blocksWritten++}`, start: 0, end: 0 };
  const writer = space.task.store.create(block.url);
  let chunks: Uint8Array[] | undefined = [];
  try {
    for await (const frame of framesOf(rows, space.classes)) {
      block.end += frame.length;
      if (block.end > capacityBytes(space)) chunks = undefined;
      else makeRoom(space, block.end);
      chunks?.push(frame);
      await writer.write(frame);
    }
    await writer.close();
  } catch (error) {
    await writer.abort().catch(() => {});
    throw error;
  }
  if (chunks) keep(space, cacheId, block, chunks);
  space.task.metrics.cacheMisses++;
  debug('stored block %s (%d bytes)', block.url, block.end);
  return block;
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
    if (sizeOf(block) > capacityBytes(space)) return yield* reader.batches(space.classes);
    makeRoom(space, sizeOf(block));
    chunks = [];
    for await (const chunk of reader.chunks()) chunks.push(chunk);
  }
  keep(space, cacheId, block, chunks);
  try {
    yield* decodeFrames(chunks, space.classes);
  } catch (error) {
    evict(block.url);
    throw asMissing(error, block);
  }
}
