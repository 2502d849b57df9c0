// The container is described in docs/formats.md. Every later release must read what this one writes.

import { crc32 } from 'node:zlib';
import { classNameOf } from '../class-name.js';
import { asBuffer } from '../codec/frame.js';
import { type ClassTable, decodeFrames, FRAME_BYTES, RowWriter } from '../codec/index.js';
import { hasCode } from '../errors.js';
import type { Compression } from '../protocol/files.js';
import { KIB } from '../sizes.js';
import { blockCompressor, decompress } from './compression.js';
import type { FileSpan } from './file-span.js';
import { damaged, type FileBatch, type InputFile, type Split, unreadable } from './input-file.js';
import { unwritable } from './unwritable.js';

const MAGIC = Buffer.from('\x89LRDDOBJ', 'latin1');
const VERSION = 1;
/** The index's length, its checksum, the version, and the magic again. */
const TRAILER_BYTES = 12 + MAGIC.length;
const TAIL_BYTES = 64 * KIB;

interface Index {
  compression?: Compression;
  /** The ids in the frames mean something only to the run that wrote them. Others go by these names. */
  classes: { id: string; name: string }[];
  blockSizes: number[];
}

/** Two classes of one name are refused, unless the file is a `checkpoint`, which is read back by id. */
export async function* writeObjects(
  batches: AsyncIterable<Iterable<unknown>>,
  classes: ClassTable,
  settings: { compression?: Compression; checkpoint?: boolean },
  span: FileSpan,
): AsyncGenerator<Uint8Array> {
  span.state ??= { compression: settings.compression, classes: [], blockSizes: [] } satisfies Index;
  const index = span.state as Index;
  const idOf = (prototype: object) => {
    const id = classes.idOf(prototype);
    if (id === undefined || index.classes.some(known => known.id === id)) return id;
    const name = classNameOf(prototype);
    if (!settings.checkpoint && index.classes.some(known => known.name === name)) {
      throw unwritable(`two classes are named ${name}, and an object file knows a class by its name. Rename one.`);
    }
    index.classes.push({ id, name });
    return id;
  };
  const writer = new RowWriter({ idOf, prototypeOf: id => classes.prototypeOf(id) });
  const compress = settings.compression && (await blockCompressor(settings.compression));
  const block = () => {
    const bytes = compress ? compress(writer.finish()) : writer.finish();
    index.blockSizes.push(bytes.length);
    return bytes;
  };

  if (span.isFirst) yield Buffer.from(MAGIC);
  for await (const rows of batches) {
    for (const row of rows) {
      writer.write(row);
      if (writer.sizeBytes >= FRAME_BYTES) yield block();
    }
  }
  if (writer.rowCount > 0) yield block();
  if (span.isCut) return;
  const indexBytes = Buffer.from(JSON.stringify(index));
  const numbers = Buffer.alloc(12);
  numbers.writeUInt32LE(indexBytes.length, 0);
  numbers.writeUInt32LE(crc32(indexBytes), 4);
  numbers.writeUInt32LE(VERSION, 8);
  yield Buffer.concat([indexBytes, numbers, MAGIC]);
}

/** The rows of the blocks that start in `split`. Without `classIds`, the file's own ids are looked up. */
export async function* readObjects(
  file: InputFile,
  split: Split,
  classes: ClassTable,
  classIds: [name: string, id: string][] | undefined,
): AsyncGenerator<FileBatch> {
  const index = await readIndex(file);
  const table = classIds ? byName(file.name, index, classes, new Map(classIds)) : classes;
  const starts = [MAGIC.length];
  for (const size of index.blockSizes) starts.push(starts[starts.length - 1] + size);
  const [start, end] = [split.from?.byteOffset ?? split.start, split.end].map(
    at => starts.find(each => each >= at) ?? starts[starts.length - 1],
  );
  if (start === end) return;
  // Both gzip and zstd take a run of blocks as one stream.
  const stored = file.stream({ start, end });
  try {
    let block = starts.indexOf(start);
    const frames = index.compression ? decompress(stored, index.compression, file.name) : stored;
    for await (const rows of decodeFrames(frames, table)) {
      const place = { path: file.name, byteOffset: starts[block++] };
      yield { rows, placeOf: () => place, next: { byteOffset: starts[block], before: 0 } };
    }
  } catch (error) {
    if (!hasCode(error, 'CORRUPT_DATA')) throw error;
    throw damaged(file.name, error.message, error);
  }
}

async function readIndex(file: InputFile): Promise<Index> {
  const read = async (start: number, end: number) => asBuffer(await file.get({ start: Math.max(0, start), end }));
  const tail = await read(file.sizeBytes - TAIL_BYTES, file.sizeBytes);
  if (tail.length < MAGIC.length + TRAILER_BYTES || !tail.subarray(-MAGIC.length).equals(MAGIC)) {
    throw damaged(file.name, 'it is cut short, or was not written by saveAsObjectFile().');
  }
  const [length, checksum, version] = [0, 4, 8].map(at => tail.readUInt32LE(tail.length - TRAILER_BYTES + at));
  if (version !== VERSION) {
    const why = `it is an object file of version ${version}, and this release reads version ${VERSION}. Upgrade lambda-rdd.`;
    throw unreadable(file.name, why);
  }
  const end = file.sizeBytes - TRAILER_BYTES;
  const badIndex = () => damaged(file.name, 'its index is damaged. Write it again, or restore it from a copy.');
  if (length > end) throw badIndex();
  const inTail = length + TRAILER_BYTES <= tail.length;
  const bytes = inTail ? tail.subarray(-TRAILER_BYTES - length, -TRAILER_BYTES) : await read(end - length, end);
  if (length === 0 || crc32(bytes) !== checksum) throw badIndex();
  const index: Index = JSON.parse(bytes.toString());
  if (index.blockSizes.reduce((sum, size) => sum + size, MAGIC.length) !== end - length) throw badIndex();
  return index;
}

function byName(fileName: string, index: Index, classes: ClassTable, idsByName: Map<string, string>): ClassTable {
  const names = index.classes.map(({ name }) => name);
  const missing = [...new Set(names)].filter(name => !idsByName.has(name));
  if (missing.length > 0) {
    const why = `its rows hold instances of ${missing.join(', ')}. Pass { classes: [${names.join(', ')}] } to objectFile().`;
    throw unreadable(fileName, why);
  }
  const ids = new Map(index.classes.map(({ id, name }) => [id, idsByName.get(name) as string]));
  return { idOf: () => undefined, prototypeOf: id => classes.prototypeOf(ids.get(id) ?? id) };
}
