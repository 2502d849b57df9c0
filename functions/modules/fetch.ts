import { LambdaRddError } from '../../core/errors.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { TaskScope } from '../../core/task-scope.js';

/**
 * Reads an object that is named by its content. Nothing runs that the driver didn't send. With `isGzipped`, the hash is
 * of what it unpacks to.
 */
export async function fetchChecked(task: TaskScope, url: string, hash: string, isGzipped = false): Promise<Uint8Array> {
  const stored = await task.store.get(url, { signal: task.signal });
  const bytes = isGzipped ? gunzipped(stored) : stored;
  if (bytes && contentHash(bytes) === hash) return bytes;
  const remedy = isGzipped
    ? 'Delete that object, and run the script again.'
    : 'Run the script again, which replaces it.';
  throw new LambdaRddError('CORRUPT_DATA', `${url} isn't what the driver uploaded. ${remedy}`);
}

function gunzipped(bytes: Uint8Array): Uint8Array | undefined {
  try {
    return process.getBuiltinModule('node:zlib').gunzipSync(bytes, { chunkSize: 1 << 20 });
  } catch {
    return undefined;
  }
}
