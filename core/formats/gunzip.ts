import { createGunzip, type Gunzip } from 'node:zlib';

const CHUNK_BYTES = 128 * 1024;

/** zlib ends at a zero after a member, and would drop what follows in silence. So each run of members gets a new stream. */
export async function* gunzip(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const source = chunks[Symbol.asyncIterator]();
  /** What no stream has used yet. */
  let rest: Uint8Array = new Uint8Array();
  const fetchMore = async () => {
    const { done, value } = await source.next();
    if (!done) rest = value;
    return !done;
  };
  async function feed(stream: Gunzip): Promise<void> {
    do {
      const before = stream.bytesWritten;
      // The callback never comes if the stream is destroyed.
      await new Promise<void>(resolve => {
        stream.once('close', resolve).write(rest, () => {
          stream.off('close', resolve);
          resolve();
        });
      });
      rest = rest.subarray(stream.bytesWritten - before);
    } while (rest.length === 0 && !stream.destroyed && (await fetchMore()));
    stream.end();
  }
  try {
    while (rest.length > 0 || (await fetchMore())) {
      const start = rest.findIndex(byte => byte !== 0);
      rest = rest.subarray(start < 0 ? rest.length : start);
      if (start < 0) continue;
      const stream = createGunzip({ chunkSize: CHUNK_BYTES });
      const fed = feed(stream).catch(error => void stream.destroy(error));
      try {
        yield* stream;
      } finally {
        stream.destroy();
        await fed;
      }
    }
  } finally {
    await source.return?.();
  }
}
