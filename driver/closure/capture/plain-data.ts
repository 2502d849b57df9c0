import { types } from 'node:util';
import { ownTransientFields } from '../../../core/sharing/transient.js';

/**
 * Whether a value is nothing but primitives, plain objects, arrays, maps, sets and dates. The record codec carries
 * those exactly, in a fraction of the time and memory that a graph of nodes takes.
 */
export function isPlainData(root: unknown): boolean {
  const seen = new Set<object>();
  const admit = (value: unknown) => {
    if (typeof value === 'object' && value !== null) seen.add(value);
    return typeof value !== 'function' && typeof value !== 'symbol';
  };
  if (!admit(root)) return false;
  for (const object of seen) {
    if (types.isProxy(object) || !Object.isExtensible(object) || ownTransientFields(object)) return false;
    if (!contentsOf(object)?.every(admit)) return false;
    for (const key of Reflect.ownKeys(object)) {
      if (key === 'length' && Array.isArray(object)) continue;
      const { value, writable, enumerable, configurable } = Object.getOwnPropertyDescriptor(
        object,
        key,
      ) as PropertyDescriptor;
      if (!writable || !enumerable || !configurable || !admit(key) || !admit(value)) return false;
    }
  }
  return true;
}

/** What an object holds besides its properties; `undefined` if it is of any other class. */
function contentsOf(object: object): unknown[] | undefined {
  const prototype = Object.getPrototypeOf(object);
  if (prototype === Map.prototype && types.isMap(object)) return [...object.keys(), ...object.values()];
  if (prototype === Set.prototype && types.isSet(object)) return [...object];
  return [Object.prototype, Array.prototype, Date.prototype, null].includes(prototype) ? [] : undefined;
}
