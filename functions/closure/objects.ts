import { types } from 'node:util';
import { BUILT_INS } from '../../core/codec/built-ins.js';
import { kindAt } from '../../core/codec/kinds.js';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  type ObjectNode,
  PLAIN_PROPERTY,
  WRITABLE,
} from '../../core/protocol/code.js';

/** An object with its inner state, but no contents yet. `values` stand for the node's arguments. */
export function makeShell({ base = 0, bytes }: ObjectNode, values: unknown[]): object {
  // Each task gets bytes of its own.
  if (bytes) return kindAt(base).create([new Uint8Array(bytes) as never]);
  if (!types.isArrayBuffer(values[0])) return kindAt(base).create(values as never[]);
  const View = BUILT_INS[base];
  return View === Buffer ? Buffer.from(values[0]) : Reflect.construct(View as typeof DataView, values);
}

/** `properties` is a node's list, with values in the place of slots. */
export function addProperties(object: object, properties: unknown[]): void {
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
}
