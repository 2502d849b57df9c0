import { KIB, MIB } from '../sizes.js';

// Node 20 has no zstd in zlib, so this is the reference library as WebAssembly.

/** Files are written as a run of frames of this size, which every zstd reader takes as one stream. */
const WRITTEN_FRAME_BYTES = 2 * MIB;
const MIN_FRAME_BYTES = 8;
const STEP_BYTES = 8 * KIB;

async function loadDecoder() {
  const decoder = new (await import('zstddec/stream')).ZSTDDecoder();
  await decoder.init();
  return decoder;
}

/** For a block whose size is known. A damaged one comes back with another size. */
export async function zstdBlockDecoder(): Promise<(bytes: Uint8Array, sizeBytes: number) => Uint8Array> {
  const decoder = await loadDecoder();
  return (bytes, sizeBytes) => decoder.decode(bytes, sizeBytes);
}

export async function zstdBlockEncoder(): Promise<(bytes: Uint8Array) => Uint8Array> {
  const zstd = await (await import('@hpcc-js/wasm-zstd')).Zstd.load();
  return bytes => zstd.compress(bytes);
}

export async function* zstdDecompress(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  // The decoder pulls its input synchronously, but at most one chunk a step. So one is kept waiting for it.
  let waiting: Uint8Array | undefined;
  let stepsLeft = 0;
  function* input() {
    while (waiting) {
      const chunk = waiting;
      waiting = undefined;
      stepsLeft = chunk.length / MIN_FRAME_BYTES + 2;
      yield chunk;
    }
  }
  const output = (await loadDecoder()).decodeStreaming(input());
  const step = (): Uint8Array | undefined => {
    const next = output.next();
    // It meets damage by giving nothing for ever. Sound data gives nothing at most once for each frame.
    if (next.value?.length === 0 && --stepsLeft < 0) throw new Error('invalid block or checksum');
    return next.done ? undefined : next.value;
  };
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += STEP_BYTES) {
        waiting = chunk.subarray(at, at + STEP_BYTES);
        while (waiting) yield step() as Uint8Array;
      }
    }
    for (let bytes = step(); bytes; bytes = step()) yield bytes;
  } finally {
    waiting = undefined;
    // It frees its memory only by running to its end, where it objects to input that was abandoned.
    try {
      while (step());
    } catch {}
  }
}

export async function* zstdCompress(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const encode = await zstdBlockEncoder();
  const gathered: Uint8Array[] = [];
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    if (sizeBytes >= WRITTEN_FRAME_BYTES) {
      yield encode(Buffer.concat(gathered.splice(0)));
      sizeBytes = 0;
    }
    gathered.push(chunk);
    sizeBytes += chunk.length;
  }
  yield encode(Buffer.concat(gathered));
}
