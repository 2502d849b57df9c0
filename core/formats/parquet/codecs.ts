import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { CompressionCodec, Compressors } from 'hyparquet';
import { zstdBlockDecoder } from '../zstd.js';

/** What decompresses these codecs' pages. Only what a file uses is loaded. */
export async function pageDecompressors(codecs: Set<CompressionCodec>): Promise<Compressors> {
  const usesLibrary = codecs.has('SNAPPY') || codecs.has('LZ4') || codecs.has('LZ4_RAW');
  return {
    ...(usesLibrary ? (await import('hyparquet-compressors')).compressors : {}),
    ZSTD: codecs.has('ZSTD') ? await zstdBlockDecoder() : undefined,
    GZIP: input => gunzipSync(input),
    BROTLI: input => brotliDecompressSync(input),
  };
}
