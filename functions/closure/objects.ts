import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  type ObjectNode,
  PLAIN_PROPERTY,
  WRITABLE,
} from '../../core/protocol/code.js';

/** An object with its internal state, but no contents yet. `values` stand for the node's arguments. */
export function makeShell({ brand, bytes }: ObjectNode, values: unknown[]): object {
  const [first, second] = values;
  switch (brand) {
    case undefined:
      return {};
    case 'array':
      return first === undefined ? [] : new Array(first);
    case 'map':
      return new Map();
    case 'set':
      return new Set();
    case 'date':
      return new Date(first as number);
    case 'regexp':
      return new RegExp(first as string, second as string);
    case 'error': {
      const error = new Error();
      delete error.stack;
      return error;
    }
    case 'boxed':
      return Object(first);
    case 'arrayBuffer': {
      const buffer: ArrayBuffer = Reflect.construct(ArrayBuffer, [bytes?.length, { maxByteLength: first }]);
      new Uint8Array(buffer).set(bytes as Uint8Array);
      return buffer;
    }
    case 'view':
      if (first !== 'Buffer') return Reflect.construct(Reflect.get(globalThis, first as string), values.slice(1));
      return bytes ? Buffer.from(bytes) : Buffer.from(second as ArrayBuffer);
    case 'url':
      return new URL(first as string);
    case 'urlSearchParams':
      return new URLSearchParams(first as string);
  }
}

/** Through the standard methods, since a subclass's own may count, check or refuse. */
export function addItems(object: object, { brand }: ObjectNode, items: unknown[]): void {
  if (brand === 'map') {
    for (let at = 0; at < items.length; at += 2) Map.prototype.set.call(object, items[at], items[at + 1]);
  } else if (brand === 'set') {
    for (const item of items) Set.prototype.add.call(object, item);
  } else {
    for (let at = 0; at < items.length; at++) (object as unknown[])[at] = items[at];
  }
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
