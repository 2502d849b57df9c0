import { LambdaRddError } from '../../core/errors.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { TaskScope } from '../../core/task-scope.js';

/** Reads an object that is named by its content. Nothing runs that the driver didn't send. */
export async function fetchChecked({ store, signal }: TaskScope, url: string, hash: string): Promise<Uint8Array> {
  const bytes = await store.get(url, { signal });
  if (contentHash(bytes) === hash) return bytes;
  throw new LambdaRddError(
    'CORRUPT_DATA',
    `${url} isn't what the driver uploaded. Run the script again, which replaces it.`,
  );
}
