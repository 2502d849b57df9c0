import { inspectFunction } from '../../../core/sharing/inspector.js';
import { findPath, ownValues } from '../../../core/sharing/property-path.js';
import { isDriverCode } from '../homes/driver-code.js';
import type { Homes } from '../homes/homes.js';
import { classesOf } from '../homes/members.js';
import { isLibraryFile, packageOf } from '../homes/packages.js';
import { zodConstruction } from '../tools/zod.js';

const SEARCH_DEPTH = 3;
const searched = new WeakSet<object>();

/**
 * Where one of the project's modules holds an instance that is about to be copied: `services.pool`. Plain data is copied
 * to a local on purpose, and what can't change is as good as its original. Each object is looked for once.
 */
export function holderOf(value: object, homes: Homes): { file: string; path: string } | undefined {
  if (searched.has(value) || Object.isFrozen(value) || zodConstruction(value)) return undefined;
  searched.add(value);
  if (classesOf(Object.getPrototypeOf(value)).length === 0) return undefined;
  for (const { file, exports } of homes.modules) {
    if (packageOf(file) || isDriverCode(file) || isLibraryFile(file) || file.startsWith('node:')) continue;
    const fn = [exports, ...ownValues(exports).map(([, each]) => each)].find(each => typeof each === 'function');
    const holders = [exports, ...(fn ? inspectFunction(fn).scopes : [])];
    const path = holders.map(holder => findPath(holder, value, SEARCH_DEPTH)).find(Boolean);
    if (path) return { file, path: path.join('.') };
  }
  return undefined;
}
