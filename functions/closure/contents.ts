import { types } from 'node:util';
import { crc32 } from 'node:zlib';
import { kindAt, kindPositionOf } from '../../core/codec/kinds.js';
import { weakEntriesOf } from '../../core/sharing/inspector.js';
import { isObject } from '../../core/sharing/property-path.js';
import { privateValuesOf } from './private-members.js';

export const isWeak = (value: unknown): value is WeakSet<object> => types.isWeakMap(value) || types.isWeakSet(value);

/**
 * All that an object holds directly, as a flat list: items, keys, properties and #private fields. An object has changed
 * if two such lists differ. It runs none of the user's code.
 */
export function contentsOf(object: object, into: unknown[] = []): unknown[] {
  if (types.isProxy(object)) return into;
  const prototype = Object.getPrototypeOf(object);
  const kind = kindAt(prototype === Object.prototype ? 0 : kindPositionOf(object, prototype));
  for (const part of kind.head?.(object) ?? []) into.push(part instanceof Uint8Array ? crc32(part) : part);
  if (ArrayBuffer.isView(object)) return into;
  for (const item of isWeak(object) ? weakEntriesOf(object).flat() : (kind.items?.(object) ?? [])) into.push(item);
  // Listing the keys of a long array would take longer than reviving it did.
  if (Array.isArray(object) && object.length > 64 && 0 in object) return into;
  for (const key of kind.keys?.(object) ?? Reflect.ownKeys(object))
    into.push(key, Object.getOwnPropertyDescriptor(object, key)?.value);
  if (prototype !== Object.prototype) into.push(...privateValuesOf(object));
  return into;
}

/** Adds the objects among some values to `reached`, and all those that `partsOf` leads to from them. */
export function reach(values: Iterable<unknown>, partsOf: (object: object) => unknown[], reached = new Set<object>()) {
  const queue = [values];
  for (let parts = queue.pop(); parts; parts = queue.pop()) {
    for (const part of parts) {
      if (!isObject(part) || part === globalThis || part === process || reached.has(part)) continue;
      reached.add(part);
      queue.push(partsOf(part));
    }
  }
  return reached;
}

/** Lists of values as they were at one moment, each with the way to read it again. */
export class Baseline<Key> {
  readonly #keys: Key[] = [];
  /** All the lists in a row, and where each ends. */
  readonly #values: unknown[] = [];
  readonly #ends: number[] = [];

  constructor(private readonly read: (key: Key) => unknown[]) {}

  get size(): number {
    return this.#values.length;
  }

  /** Reads one list, keeps it and returns it. */
  add(key: Key): unknown[] {
    const values = this.read(key);
    for (const value of values) this.#values.push(value);
    this.#keys.push(key);
    this.#ends.push(this.#values.length);
    return values;
  }

  /** The first list that is different now, and the position in it, or -1 if it has only become shorter. */
  firstChange(): { key: Key; at: number } | undefined {
    for (const [index, key] of this.#keys.entries()) {
      const start = this.#ends[index - 1] ?? 0;
      const now = this.read(key);
      const at = now.findIndex((value, offset) => !Object.is(value, this.#values[start + offset]));
      if (at >= 0 || start + now.length !== this.#ends[index]) return { key, at };
    }
    return undefined;
  }
}
