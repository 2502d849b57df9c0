import { LambdaRddError } from '../errors.js';
import type { Compression } from '../protocol/files.js';
import { unreadable } from './input-file.js';

type Chunks = AsyncIterable<Uint8Array>;

/** By content, since a name may say nothing, or lie. */
export function compressionOf(head: Buffer): Compression | undefined {
  if (head.length < 4) return undefined;
  if (head.readUIntBE(0, 3) === 0x1f8b08) return 'gzip';
  const magic = head.readUInt32LE(0);
  return magic === 0xfd2fb528 || magic >>> 4 === 0x184d2a5 ? 'zstd' : undefined;
}

export async function* decompress(chunks: Chunks, compression: Compression, name: string): AsyncGenerator<Uint8Array> {
  try {
    yield* throughZlib(chunks, 'createGunzip');
  } catch (error) {
    if (error instanceof LambdaRddError) throw error;
    const why = `its ${compression} data is damaged or cut short (${(error as Error).message}). Fetch or write it again.`;
    throw unreadable(name, why, error);
  }
}

export function compress(chunks: Chunks, compression: Compression | undefined): Chunks {
  return compression ? throughZlib(chunks, 'createGzip') : chunks;
}

async function* throughZlib(chunks: Chunks, create: 'createGzip' | 'createGunzip'): AsyncGenerator<Uint8Array> {
  const [zlib, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream/promises')]);
  const stream = zlib[create]({ chunkSize: 128 * 1024 });
  // A failure of the source destroys the stream, and so surfaces in the loop.
  const fed = pipeline(chunks, stream).catch(() => {});
  try {
    yield* stream;
  } finally {
    stream.destroy();
    await fed;
  }
}
