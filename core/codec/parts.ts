import { types } from 'node:util';
import { type Hooks, hooksFor, saveInstance } from '../sharing/serializable.js';
import { ownTransientFields, transientFieldsOf } from '../sharing/transient.js';
import { builtInPosition } from './built-ins.js';
import { fieldOfError } from './error-fields.js';
import { kindAt, kindPositionOf } from './kinds.js';
import { type Unserializable, whyUnserializable } from './unserializable.js';
import { exportedPrototypeOf, zodHooksFor } from './zod-errors.js';

/** Stands in for a kind's position when `serializable` covers the class. */
export const SAVED = 0x7f;

// Flags of a property.
export const HIDDEN = 1;
/** Declared transient on this very object, so the copy must be told too. */
export const OWN_TRANSIENT = 2;
/** Declared transient, and not set yet. */
export const ABSENT = 4;

/** Any object taken apart: the general form of a record, for all that the compact forms can't say. */
export interface Parts {
  /** A position in `BUILT_INS`, or `SAVED`. */
  kind: number;
  prototype: object | null;
  head: unknown[];
  keys: (string | symbol)[];
  flags: number[];
  /** The value of each key, then the kind's items. */
  children: unknown[];
}

/** Thrown inside the encoder. The writer turns it into an error with a path. */
export class Refusal {
  constructor(
    readonly what: string,
    readonly kind: Unserializable['kind'] | 'function' | 'constructor' | 'symbol' | 'unnamed' | 'saved-cycle',
    readonly culprit: unknown,
  ) {}
}

/** The hooks that cover a row's object, and the class under which it travels. */
export function savingOf(object: object): { hooks: Hooks; prototype: object } | undefined {
  if (types.isProxy(object)) return undefined;
  const declared = hooksFor(object);
  const prototype = declared ? Object.getPrototypeOf(object) : exportedPrototypeOf(object);
  const hooks = declared ?? zodHooksFor(prototype);
  return hooks && { hooks, prototype };
}

/** Takes one object apart, without looking into its children. Own getters give their present value. */
export function partsOf(object: object): Parts {
  const saved = savingOf(object);
  if (saved) {
    const children = saveInstance(object, saved.hooks);
    return { kind: SAVED, prototype: saved.prototype, head: [], keys: [], flags: [], children };
  }
  const why = whyUnserializable(object);
  if (why) throw new Refusal(why.what, why.kind, object);

  const prototype = namedPrototypeOf(object);
  const position = kindPositionOf(object, prototype);
  const kind = kindAt(position);
  const keys = kind.keys ? kind.keys(object) : Reflect.ownKeys(object);
  const read = object instanceof Error ? fieldOfError : Reflect.get;
  const leftBehind = keys.length > 0 ? transientFieldsOf(object) : undefined;
  const ownLeftBehind = ownTransientFields(object);
  const children = keys.map(key => (leftBehind?.has(key) ? undefined : read(object, key)));
  const flags = keys.map(
    key =>
      (Object.prototype.propertyIsEnumerable.call(object, key) ? 0 : HIDDEN) |
      (ownLeftBehind?.has(key) ? OWN_TRANSIENT : 0),
  );
  for (const key of ownLeftBehind ?? []) {
    if (Object.hasOwn(object, key)) continue;
    keys.push(key as string | symbol);
    flags.push(OWN_TRANSIENT | ABSENT);
    children.push(undefined);
  }
  const items = kind.items?.(object);
  const head = kind.head?.(object) ?? [];
  return { kind: position, prototype, head, keys, flags, children: items ? children.concat(items) : children };
}

/** From Node 22 on, Node's own errors have an inner class that passes itself off as the standard one. */
export function namedPrototypeOf(object: object): object | null {
  const prototype: object | null = Object.getPrototypeOf(object);
  if (!prototype || !types.isNativeError(object)) return prototype;
  const parent = Object.getPrototypeOf(prototype);
  const isDisguised = builtInPosition(parent) !== undefined && object.constructor?.prototype === parent;
  return isDisguised ? parent : prototype;
}
