import type { GetOptions, Store, WriteOptions } from './store.js';

/** Streams an object through this process, for where the store itself can't copy or rename it. */
export async function copyAcross(
  store: Store,
  fromUrl: string,
  toUrl: string,
  options?: GetOptions & WriteOptions,
): Promise<string | undefined> {
  const writer = store.create(toUrl, options);
  try {
    for await (const chunk of store.stream(fromUrl, options)) await writer.write(chunk);
    return await writer.close();
  } catch (error) {
    await writer.abort();
    throw error;
  }
}
