import type { ObjectInfo, Store } from '../../core/store/store.js';

/** Lifecycle rules delete uploads by age, so an older copy might vanish in the middle of a job. */
const REUSE_MS = 12 * 60 * 60 * 1000;

export async function contentHash(store: Store, file: ObjectInfo): Promise<string> {
  const hash = (await import('node:crypto')).createHash('sha256');
  for await (const chunk of store.stream(file.url, { version: file.version })) hash.update(chunk);
  return hash.digest('hex');
}

/** Copies a local file to `url`, which is named after its content, unless it is there already. */
export async function uploadOnce(store: Store, file: ObjectInfo, url: string, signal?: AbortSignal): Promise<void> {
  const copy = await store.head(url);
  if (copy?.sizeBytes === file.sizeBytes && Date.now() - copy.modifiedMs < REUSE_MS) return;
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
