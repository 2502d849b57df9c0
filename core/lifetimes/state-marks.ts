import { types } from 'node:util';
import { hashKey } from '../keys/index.js';
import { isObject, ownValues } from '../sharing/property-path.js';
import { currentTask } from '../task-scope.js';

const MAX_DEPTH = 3;
const MAX_FIELDS = 50;
/** Enough to notice a difference, and too little to give a secret away. */
const MARK_BITS = 0xffff;

/** Short hashes of the plain data in a variable, by path: `config.retry.limit`. It runs none of the user's code. */
export function marksOf(path: string, value: unknown, depth = 0): [path: string, mark: number][] {
  if (typeof value === 'symbol' || types.isProxy(value)) return [];
  const own = (summary: unknown): [string, number] => [path, hashKey(summary) & MARK_BITS];
  if (!isObject(value)) return [own(asOnDriver(value))];
  const prototype: unknown = Object.getPrototypeOf(value);
  if (types.isRegExp(value)) return [own(RegExp.prototype.toString.call(value))];
  if (types.isDate(value)) return [own(value.getTime())];
  if (prototype === Map.prototype || prototype === Set.prototype) return [own((value as Set<unknown>).size)];
  if (Array.isArray(value)) {
    const items = Array.from({ length: Math.min(value.length, MAX_FIELDS) }, (_, index) => {
      const item: unknown = Object.getOwnPropertyDescriptor(value, index)?.value;
      return isObject(item) || typeof item === 'symbol' ? undefined : asOnDriver(item);
    });
    return [own([value.length, items])];
  }
  const isPlain = prototype === Object.prototype || prototype === null;
  // Only the variable's own instance or class is opened: further in lie the workings of clients and pools.
  if (depth === MAX_DEPTH || (!isPlain && depth > 0) || ArrayBuffer.isView(value)) return [];
  const size = Object.keys(value).length;
  const fields =
    size > MAX_FIELDS
      ? []
      : ownValues(value).filter(([name]) => Object.prototype.propertyIsEnumerable.call(value, name));
  return [
    ...(isPlain ? [own(size)] : []),
    ...fields.flatMap(([name, field]) => marksOf(`${path}.${name}`, field, depth + 1)),
  ];
}

/** A module's own folder has another path on an executor, and that is no difference. */
function asOnDriver(value: unknown): unknown {
  const dir = currentTask()?.sentFilesDir;
  return typeof value === 'string' && dir ? value.replaceAll(dir, '') : value;
}
