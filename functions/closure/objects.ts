import { types } from 'node:util';
import { BUILT_INS } from '../../core/codec/built-ins.js';
import { kindAt } from '../../core/codec/kinds.js';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  type Lock,
  type ObjectNode,
  PLAIN_PROPERTY,
  WRITABLE,
} from '../../core/protocol/code.js';

/** A task may count on its copy of a weak reference, as the driver could. */
const targets = new WeakMap<object, unknown>();

/** An object with its inner state, but no contents yet. `values` stand for the node's arguments. */
export function makeShell(node: ObjectNode, prototype: object | null | undefined, values: unknown[]): object {
  if (prototype === undefined) return withState(node, values);
  const isOrdinary = !node.base && !node.made && !node.isArguments;
  return isOrdinary ? Object.create(prototype) : Object.setPrototypeOf(withState(node, values), prototype);
}

function emptyArguments(): object {
  // biome-ignore lint/complexity/noArguments: there is no other way to make one
  return arguments;
}

function withState({ base = 0, bytes, made, isArguments }: ObjectNode, values: unknown[]): object {
  if (isArguments) return emptyArguments();
  if (made) {
    const [Class, ...rest] = values;
    if (Class === WeakRef && rest[0] === undefined) return Object.assign(new WeakRef({}), { deref() {} });
    const object = Reflect.construct(Class as new () => object, made.options ? [...rest, made.options] : rest);
    if (Class === WeakRef) targets.set(object, rest[0]);
    return object;
  }
  // Each task gets bytes of its own.
  if (bytes) return kindAt(base).create([new Uint8Array(bytes) as never]);
  if (!types.isArrayBuffer(values[0])) return kindAt(base).create(values as never[]);
  const View = BUILT_INS[base];
  return View === Buffer ? Buffer.from(values[0]) : Reflect.construct(View as typeof DataView, values);
}

/** `properties` is a node's list, with values in the place of slots. */
export function addProperties(object: object, properties: unknown[]): object {
  for (let at = 0; at < properties.length; ) {
    const flags = properties[at++] as number;
    const key = properties[at++] as PropertyKey;
    const value = properties[at++];
    // Assigning is much quicker than defining, and the same where no setter or read-only property is in the way.
    if (flags === PLAIN_PROPERTY && !(key in object)) {
      (object as Record<PropertyKey, unknown>)[key] = value;
      continue;
    }
    const content =
      flags & ACCESSOR ? { get: value, set: properties[at++] } : { value, writable: (flags & WRITABLE) > 0 };
    const attributes = { enumerable: (flags & ENUMERABLE) > 0, configurable: (flags & CONFIGURABLE) > 0 };
    // A class outlives its task, and keeps what can't be redefined.
    Reflect.defineProperty(object, key, { ...attributes, ...content } as PropertyDescriptor);
  }
  return object;
}

/** A class gives a bare instance its public fields too. Those go that the original lacked, or had in another order. */
export function dropStrayFields(object: object, properties: unknown[]): void {
  const keys = Reflect.ownKeys(object);
  let kept = 0;
  for (let at = 0; at < properties.length && properties[at + 1] === keys[kept]; kept++)
    at += (properties[at] as number) & ACCESSOR ? 4 : 3;
  for (const key of keys.slice(kept)) Reflect.deleteProperty(object, key);
}

export function addWeakEntry(collection: object, key: unknown, value: unknown): void {
  if (types.isWeakMap(collection)) WeakMap.prototype.set.call(collection, key as object, value);
  else WeakSet.prototype.add.call(collection, key as object);
}

export function lock(object: object, how: Lock | undefined): void {
  if (how) (Object[how] as (object: object) => object)(object);
}
