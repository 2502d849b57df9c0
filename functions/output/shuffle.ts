import { orderBy } from '../../core/best-rows.js';
import { BlockReader, fetchBlock, sliceBlock } from '../../core/blocks.js';
import { digestWith } from '../../core/codec/frame.js';
import { decodeValue, RowWriter } from '../../core/codec/index.js';
import type { Block, MapOutput, Output, OutputResult, Written } from '../../core/protocol/work.js';
import { customRoute, hashRoute, type Partitioner, rangeRoute } from '../../core/routing.js';
import type { ByteRange } from '../../core/store/store.js';
import { Cut } from '../legs/leg.js';
import { isMemoryShort } from '../memory/heap.js';
import { MemoryShare } from '../memory/pool.js';
import { SpillFile } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import type { CalledSink } from '../rows/loop.js';
import type { Rows } from '../rows/rows.js';
import { reopened } from './frames.js';
import { keyRouter, LEFT_OUT } from './key-filter.js';
import type { TaskObject } from './task-object.js';

type ShuffleOutput = Extract<Output, { kind: 'shuffle' }>;

/** Bytes for each partition, in memory or on disk, until they are written out in the order of the partitions. */
class PartitionedBytes {
  heldBytes = 0;
  readonly share: MemoryShare;
  readonly #pieces = new Map<number, (Uint8Array | ByteRange)[]>();
  readonly #file: SpillFile;

  constructor(private readonly space: Workspace) {
    this.share = new MemoryShare(space.memory);
    this.#file = new SpillFile(space);
  }

  add(partition: number, bytes: Uint8Array): void {
    const pieces = this.#pieces.get(partition);
    if (pieces) pieces.push(bytes);
    else this.#pieces.set(partition, [bytes]);
    this.heldBytes += bytes.length;
  }

  spill(): void {
    for (const pieces of this.#pieces.values()) {
      for (const [at, piece] of pieces.entries())
        if (piece instanceof Uint8Array) pieces[at] = this.#file.append(piece);
    }
    this.heldBytes = 0;
    this.share.release();
  }

  async writeTo(object: TaskObject, inlineBytes: number): Promise<MapOutput> {
    const partitions = Uint32Array.from(this.#pieces.keys()).sort();
    const ends = new Float64Array(partitions.length);
    const block = object.block(inlineBytes);
    let sizeBytes = 0;
    for (const [at, partition] of partitions.entries()) {
      for (const piece of this.#pieces.get(partition) ?? []) {
        const bytes = piece instanceof Uint8Array ? piece : this.#file.read(piece);
        sizeBytes += bytes.length;
        await block.write(bytes);
        isMemoryShort(this.space.task);
      }
      this.#pieces.delete(partition);
      ends[at] = sizeBytes;
    }
    this.#file.delete();
    return { block: block.end(), partitions, ends };
  }
}

class ShuffleSink implements CalledSink {
  digest = 0;
  rowCount = 0;
  readonly flavour: string;
  readonly takesPairs: boolean;
  readonly frameBytes: number;
  readonly writers: (RowWriter | undefined)[];
  /** In the writers' unfinished frames. */
  openBytes = 0;

  constructor(
    readonly space: Workspace,
    readonly bytes: PartitionedBytes,
    readonly partitionOf: (key: unknown) => number,
    { partitions, route }: ShuffleOutput,
  ) {
    this.writers = new Array(partitions);
    this.frameBytes = space.task.thresholds.blockFrameBytes;
    this.flavour = `${route.kind} ${'keyFilter' in route && Object.keys(route.keyFilter ?? {})}`;
    this.takesPairs = route.kind !== 'round-robin' && route.kind !== 'fixed';
  }

  accept(rowOrKey: unknown, value: unknown): boolean {
    const partition = this.partitionOf(rowOrKey);
    this.rowCount++;
    if (partition === LEFT_OUT) return false;
    this.writers[partition] ??= new RowWriter(this.space.classes);
    const writer = this.writers[partition];
    const before = writer.sizeBytes;
    if (this.takesPairs) writer.writePair(rowOrKey, value);
    else writer.write(rowOrKey);
    const after = writer.sizeBytes;
    this.openBytes += after - before;
    if (after >= this.frameBytes) {
      this.finishFrame(partition, writer);
      this.openBytes -= after;
    }
    // A growing buffer is up to twice as large as its content.
    return this.bytes.share.isDue() && this.bytes.share.exceeds(this.bytes.heldBytes + 2 * this.openBytes);
  }

  paused(): undefined {
    this.finishFrames();
    this.bytes.spill();
  }

  finishFrame(partition: number, writer: RowWriter): void {
    const frame = writer.finish();
    this.digest = digestWith((this.digest + partition) >>> 0, frame);
    this.bytes.add(partition, frame);
  }

  /** Goes on with the frames that the leg before has left unfinished. */
  async reopen({ block, partitions, ends }: MapOutput): Promise<void> {
    const whole = { bytes: await fetchBlock(this.space.task.store, block) };
    for (const [at, partition] of partitions.entries()) {
      const { bytes } = sliceBlock(whole, ends[at - 1] ?? 0, ends[at]) as typeof whole;
      this.writers[partition] = reopened(bytes, this.space);
      this.openBytes += this.writers[partition].sizeBytes;
    }
  }

  unfinished(): PartitionedBytes {
    const open = new PartitionedBytes(this.space);
    this.writers.forEach((writer, partition) => {
      if (writer?.rowCount) open.add(partition, writer.finish());
    });
    return open;
  }

  finishFrames(): void {
    this.writers.forEach((writer, partition) => {
      if (writer?.rowCount) this.finishFrame(partition, writer);
      this.writers[partition] = undefined;
    });
    this.openBytes = 0;
  }
}

function router(
  space: Workspace,
  { route, partitions }: ShuffleOutput,
  roots: unknown[],
  written: Written,
): (key: unknown) => number {
  switch (route.kind) {
    case 'hash':
      return key => hashRoute(key, partitions);
    case 'range': {
      const bounds = decodeValue(route.bounds, space.classes) as unknown[];
      const compare = route.compares ? orderBy(roots[0]) : undefined;
      return key => rangeRoute(key, bounds, route.ascending, compare);
    }
    case 'custom':
      return key => customRoute(key, roots[0] as Partitioner, partitions);
    case 'round-robin': {
      written.state ??= { next: route.first };
      const turn = written.state as { next: number };
      return () => turn.next++ % partitions;
    }
    case 'fixed':
      return () => route.partition;
  }
}

/** Writes a map task's rows as one block for each leg, sorted by partition. */
export async function writeShuffle(
  space: Workspace,
  rows: Rows,
  output: ShuffleOutput,
  roots: unknown[],
  object: TaskObject,
  written: Written,
): Promise<OutputResult> {
  const bytes = new PartitionedBytes(space);
  const step = output.route.kind === 'hash' && output.route.keyFilter;
  const byKey = step ? await keyRouter(space, step, output.partitions, written) : undefined;
  const sink = new ShuffleSink(space, bytes, byKey?.partitionOf ?? router(space, output, roots, written), output);
  sink.digest = written.digest ?? 0;
  sink.rowCount = written.rowCount ?? 0;
  if (written.openOutput) await sink.reopen(written.openOutput);
  const end = await rows.drain(sink).catch(error => (error instanceof Cut ? error : Promise.reject(error)));
  if (end === sink) sink.finishFrames();
  const { digest, rowCount } = sink;
  const outputs = [...(written.outputs ?? [])];
  outputs.push(...(await outputOf(space, bytes, object, outputs.length > 0 ? 0 : output.inlineBytes)));
  if (end === sink) return { kind: 'shuffle', outputs, digest, rowCount, keyHashes: byKey?.keyHashes?.() };
  const openOutput = await sink.unfinished().writeTo(object, output.inlineBytes);
  Object.assign(written, { outputs, openOutput, digest, rowCount });
  throw end;
}

/** None if there are no rows. */
async function outputOf(space: Workspace, bytes: PartitionedBytes, object: TaskObject, inlineBytes: number) {
  const output = await bytes.writeTo(object, inlineBytes);
  space.task.metrics.shuffleWriteBytes += output.ends.at(-1) ?? 0;
  return output.partitions.length > 0 ? [output] : [];
}

/** Brings together what several map tasks wrote for the same partitions, without decoding it. */
export async function regroup(
  space: Workspace,
  blocks: Block[],
  { partitions, sizes }: Extract<Output, { kind: 'regroup' }>,
  object: TaskObject,
): Promise<OutputResult> {
  const bytes = new PartitionedBytes(space);
  let piece = 0;
  let left = sizes[0];
  for await (const chunk of new BlockReader(space.task.store, blocks).chunks()) {
    space.task.metrics.shuffleReadBytes += chunk.length;
    for (let at = 0; at < chunk.length; ) {
      if (left === 0) left = sizes[++piece];
      const taken = Math.min(left, chunk.length - at);
      bytes.add(partitions[piece], chunk.subarray(at, at + taken));
      at += taken;
      left -= taken;
    }
    if (bytes.share.exceeds(bytes.heldBytes)) bytes.spill();
  }
  return { kind: 'shuffle', outputs: await outputOf(space, bytes, object, 0), digest: 0, rowCount: 0 };
}
