import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { LambdaRddError } from '../../../core/errors.js';
import type { Listing } from '../../../core/protocol/sent-files.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import { MIB } from '../../../core/sizes.js';
import { inParallel } from '../../in-parallel.js';
import type { FileSet } from './whole-packages.js';

/** The smallest executor holds one of these, and its gzipped form. */
const PART_BYTES = 4 * MIB;
const PARTS_AT_ONCE = 6;

/** Stores an object that is named by its content. It asks for the bytes only if the object isn't there. */
export type PutOnce = (hash: string, bytes: () => Promise<Uint8Array>) => Promise<void>;

interface Piece {
  file: string;
  start: number;
  length: number;
}

/** Stores a set of files, and gives the hash of its listing. `level` is gzip's. */
export async function uploadFiles({ fromDir, files }: FileSet, putOnce: PutOnce, level: number): Promise<string> {
  const put = async (bytes: Uint8Array) => {
    const hash = contentHash(bytes);
    await putOnce(hash, () => promisify(process.getBuiltinModule('node:zlib').gzip)(bytes, { level }));
    return hash;
  };
  const parts: Piece[][] = [];
  let room = 0;
  for (const { path, sizeBytes } of files) {
    for (let start = 0; start < sizeBytes; ) {
      if (room === 0) parts.push([]);
      room ||= PART_BYTES;
      const length = Math.min(room, sizeBytes - start);
      parts[parts.length - 1].push({ file: join(fromDir, path), start, length });
      start += length;
      room -= length;
    }
  }
  const listing: Listing = {
    files: files.map(({ path, sizeBytes, isExecutable }) => [path, sizeBytes, isExecutable]),
    parts: await inParallel(parts, PARTS_AT_ONCE, async pieces => put(await read(pieces))),
  };
  return put(Buffer.from(JSON.stringify(listing)));
}

async function read(pieces: Piece[]): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafe(pieces.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const { file, start, length } of pieces) {
    try {
      const handle = await open(file);
      const { bytesRead } = await handle.read(bytes, at, length, start).finally(() => handle.close());
      if (bytesRead < length) throw new Error('it got shorter while it was read');
    } catch (cause) {
      const message = `Can't send ${file} to the executors: ${(cause as Error).message}. Mend that, and run the job again.`;
      throw new LambdaRddError('BUNDLE_FAILED', message, { cause });
    }
    at += length;
  }
  return bytes;
}
