import { pipeline } from 'node:stream/promises';
import { createGzip, gzipSync } from 'node:zlib';
import { LambdaRddError } from '../errors.js';
import type { Compression } from '../protocol/files.js';
import { gunzip } from './gunzip.js';
import { damaged } from './input-file.js';
import { zstdBlockEncoder, zstdCompress, zstdDecompress } from './zstd.js';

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
    yield* compression === 'gzip' ? gunzip(chunks) : zstdDecompress(chunks);
  } catch (error) {
    if (error instanceof LambdaRddError || (error as Error).name === 'AbortError') throw error;
    const why = `its ${compression} data is damaged or cut short (${(error as Error).message}). Fetch or write it again.`;
    throw damaged(name, why, error);
  }
}

export function compress(chunks: Chunks, compression: Compression | undefined): Chunks {
  if (!compression) return chunks;
  return compression === 'gzip' ? gzip(chunks) : zstdCompress(chunks);
}

/** For formats that compress each block on its own. */
export async function blockCompressor(compression: Compression): Promise<(bytes: Uint8Array) => Uint8Array> {
  return compression === 'gzip' ? gzipSync : zstdBlockEncoder();
}

async function* gzip(chunks: Chunks): AsyncGenerator<Uint8Array> {
  const stream = createGzip({ chunkSize: 128 * 1024 });
  // A failure of the source destroys the stream, and so surfaces in the loop.
  const fed = pipeline(chunks, stream).catch(() => {});
  try {
    yield* stream;
  } finally {
    stream.destroy();
    await fed;
  }
}
