import { createHash } from 'node:crypto';
import { isS3Url, type ObjectWriter } from '../../core/store/store.js';
import type { TaskEnvironment } from '../../core/task-scope.js';
import { transfersFor } from '../memory/heap.js';

export interface NewObject extends ObjectWriter {
  /** The SHA-256 of its bytes, once it is closed. Only with `resume`, and on S3 only if it was asked for. */
  digest?: string;
}

/** Starts an object of a task's output. With `resume` it is sealed when it closes, since only then can it be reused. */
export function newObject(task: TaskEnvironment, url: string, { needsDigest = false } = {}): NewObject {
  const writer = task.store.create(url, transfersFor(task).write);
  const { sealed } = task;
  if (!sealed) return writer;
  const hash = needsDigest || !isS3Url(url) ? createHash('sha256') : undefined;
  const object: NewObject = {
    write(chunk) {
      hash?.update(chunk);
      return writer.write(chunk);
    },
    async close() {
      const version = await writer.close();
      object.digest = hash?.digest('hex');
      const seal = version ?? object.digest;
      if (seal) sealed.push([url, seal]);
      return version;
    },
    abort: () => writer.abort(),
  };
  return object;
}
