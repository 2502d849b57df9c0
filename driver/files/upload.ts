import { createHash } from 'node:crypto';
import { copyAcross } from '../../core/store/copy-across.js';
import { isSafeToReuse } from '../../core/store/retention.js';
import type { ObjectInfo, Store } from '../../core/store/store.js';

export async function hashOfFile(store: Store, file: ObjectInfo): Promise<string> {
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
