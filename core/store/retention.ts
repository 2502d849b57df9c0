import type { ObjectInfo } from './store.js';

/** The bucket's lifecycle rules keep `code/` and `inputs/` this much longer than `runs/`. */
export const REUSE_DAYS = 1;

/**
 * Whether an object found under `code/` or `inputs/` will outlast the run that wants it. If not, upload it again:
 * lifecycle rules count from the last write, however often an object is read.
 */
export function isSafeToReuse(info: ObjectInfo | undefined): info is ObjectInfo {
  return info !== undefined && Date.now() - info.modifiedMs < REUSE_DAYS * 24 * 3600 * 1000;
}
