import { createHash } from 'node:crypto';
import { isSafeToReuse } from '../../core/store/retention.js';
import type { ObjectInfo, Store } from '../../core/store/store.js';

export async function contentHash(store: Store, file: ObjectInfo): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of store.stream(file.url, { version: file.version })) hash.update(chunk);
  return hash.digest('hex');
}

/** Copies a local file to `url`, which is named after its content, unless it is there already. */
export async function uploadOnce(store: Store, file: ObjectInfo, url: string, signal?: AbortSignal): Promise<void> {
  const copy = await store.head(url);
  if (isSafeToReuse(copy) && copy.sizeBytes === file.sizeBytes) return;
  await copyAcross(store, file.url, url, { version: file.version, signal });
}

/** Streams an object through the driver, from disk to S3 or back. */
export async function copyAcross(
  store: Store,
  fromUrl: string,
  toUrl: string,
  options: { version?: string; signal?: AbortSignal },
): Promise<void> {
  const writer = store.create(toUrl);
  try {
    for await (const chunk of store.stream(fromUrl, options)) await writer.write(chunk);
    await writer.close();
  } catch (error) {
    await writer.abort();
    throw error;
  }
}
