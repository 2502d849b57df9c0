import createDebug from 'debug';
import { BlockReader, sizeOf } from '../core/blocks.js';
import { asBuffer, digestWith, openFrame } from '../core/codec/frame.js';
import { type BytesRead, decodeFrame, type Frame } from '../core/codec/index.js';
import type { StoredBlock, Written } from '../core/protocol/work.js';
import { Recent } from '../core/recent.js';
import type { Cut } from './legs/leg.js';
import { onShortage, roomOf, shortagesSoFar } from './memory/heap.js';
import type { Workspace } from './memory/workspace.js';
import { framesOf } from './output/frames.js';
import { newObject } from './output/new-object.js';
import type { Rows } from './rows/rows.js';

const debug = createDebug('lambda-rdd:cache');

const MEMORY_FRACTION = 0.2;
/** So that empty and tiny blocks are bounded too. */
const ENTRY_BYTES = 512;

/**
 * Cached partitions by URL. They stay encoded, so every task decodes rows of its own, and a callback that changes a
 * row changes nothing here. Their checksums are checked once.
 */
const kept = new Recent<{ url: string; cacheId: string; frames: Frame[] }>(0);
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

function keep(cacheId: string, block: StoredBlock, frames: Frame[]): void {
  kept.set(block.url, { url: block.url, cacheId, frames }, sizeOf(block) + ENTRY_BYTES);
}

export function dropCache(id: string): void {
  for (const { url, cacheId } of kept.values()) if (cacheId === id) kept.delete(url);
}

/** Computes a partition into the store and, if it fits, into memory. Gives the blocks of all legs. */
export async function storePartition(space: Workspace, cacheId: string, rows: Rows, written: Written) {
  const block = { url: `${space.task.outputUrl}/cache-${blocksWritten++}`, start: 0, end: 0 };
  const writer = newObject(space.task, block.url);
  let frames: Frame[] | undefined = [];
  let { digest = 0 } = written;
  const end: { cut?: Cut } = {};
  const shortages = shortagesSoFar();
  try {
    for await (const frame of framesOf(rows, space, written, end)) {
      block.end += frame.length;
      digest = digestWith(digest, frame);
      if (shortagesSoFar() > shortages || !makeRoom(space, block.end)) frames = undefined;
      frames?.push(openFrame(asBuffer(frame), 0));
      await writer.write(frame);
    }
    await (end.cut && block.end === 0 ? writer.abort() : writer.close());
  } catch (error) {
    await writer.abort().catch(() => {});
    throw error;
  }
  if (!end.cut || block.end > 0) written.blocks.push(block);
  if (frames && makeRoom(space, block.end)) keep(cacheId, block, frames);
  written.digest = digest;
  if (end.cut) throw end.cut;
  space.task.metrics.cacheMisses++;
  debug('stored block %s (%d bytes)', block.url, block.end);
  return { blocks: written.blocks as StoredBlock[], digest };
}

/** `isNew` says that this task has just stored the block, so finding it is no hit. */
export async function* readPartition(
  space: Workspace,
  { cacheId, blocks }: { cacheId: string; blocks: StoredBlock[] },
  read: BytesRead,
  isNew: boolean,
) {
  if (!isNew) {
    const isKept = blocks.every(({ url }) => kept.get(url));
    space.task.metrics[isKept ? 'cacheMemoryHits' : 'cacheStoreHits']++;
    debug('found block %s in %s', blocks[0].url, isKept ? 'memory' : 'the store');
  }
  for (const block of blocks) yield* readBlock(space, cacheId, block, read);
}

async function* readBlock(space: Workspace, cacheId: string, block: StoredBlock, read: BytesRead) {
  let frames = kept.get(block.url)?.frames;
  if (!frames) {
    const reader = new BlockReader(space.task.store, [block]);
    if (!makeRoom(space, sizeOf(block))) return yield* reader.batches(space.classes, undefined, read);
    frames = [];
    for await (const frame of reader.frames(each => each)) frames.push(frame);
    keep(cacheId, block, frames);
  }
  for (const frame of frames) {
    read.sizeBytes += frame.bytes.length;
    yield decodeFrame(frame, space.classes);
  }
}
