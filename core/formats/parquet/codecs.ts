import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { CompressionCodec, Compressors } from 'hyparquet';
import { zstdBlockDecoder } from '../zstd.js';

/** What decompresses these codecs' pages. Only what a file uses is loaded. */
export async function pageDecompressors(codecs: Set<CompressionCodec>): Promise<Compressors> {
  const usesLibrary = codecs.has('SNAPPY') || codecs.has('LZ4') || codecs.has('LZ4_RAW');
  const all: Compressors = {
    ...(usesLibrary ? (await import('hyparquet-compressors')).compressors : {}),
    ZSTD: codecs.has('ZSTD') ? await zstdBlockDecoder() : undefined,
    GZIP: input => gunzipSync(input),
    BROTLI: input => brotliDecompressSync(input),
  };
  for (const codec of codecs) {
    const decode = all[codec];
    // A page with no values is empty, and some decoders take that for damage.
    if (decode) all[codec] = (input, sizeBytes) => (sizeBytes === 0 ? new Uint8Array() : decode(input, sizeBytes));
  }
  return all;
}
