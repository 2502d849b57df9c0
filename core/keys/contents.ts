import { types } from 'node:util';
import { builtInPosition } from '../codec/built-ins.js';
import { kindAt, kindPositionOf } from '../codec/kinds.js';
import { whyUnserializable } from '../codec/unserializable.js';
import { LambdaRddError } from '../errors.js';
import { hooksFor, saveInstance } from '../sharing/serializable.js';
import { transientFieldsOf } from '../sharing/transient.js';

const MAX_KEY_DEPTH = 500;

export interface SelfComparing {
  equals(other: unknown): unknown;
  hashCode(): unknown;
}

/** What counts when an object is a key. Hashing and equality both read this, so they can't disagree. */
export interface Contents {
  /** Keys of different families are never equal. */
  family: object;
  /** Compared in order. */
  ordered: readonly unknown[];
  /** Compared in any order: a Set's members, a Map's entries. */
  unordered: readonly unknown[];
  /** The fields that count, in any order. */
  fields: readonly (string | symbol)[];
}

const NONE: readonly never[] = [];

export function badKey(problem: string): LambdaRddError {
  return new LambdaRddError('INVALID_ARGUMENT', problem);
}

export function checkDepth(depth: number): void {
  if (depth > MAX_KEY_DEPTH) {
    throw badKey(`A key contains itself, or is nested over ${MAX_KEY_DEPTH} levels deep. Key by an id instead.`);
  }
}

export function isPlainArray(key: object): key is unknown[] {
  return Array.isArray(key) && Object.getPrototypeOf(key) === Array.prototype;
}

export function isPlainBytes(key: object): key is Uint8Array {
  const prototype = Object.getPrototypeOf(key);
  return prototype === Buffer.prototype || prototype === Uint8Array.prototype;
}

export function comparesItself(key: object): key is SelfComparing {
  const { equals, hashCode } = key as Partial<SelfComparing>;
  return typeof equals === 'function' && typeof hashCode === 'function';
}

export function contentsOf(key: object): Contents {
  const family: object = Object.getPrototypeOf(key) ?? Object.prototype;
  if (family === Object.prototype) return { family, ordered: NONE, unordered: NONE, fields: fieldsOf(key) };
  const hooks = hooksFor(key);
  if (hooks) {
    const [state, ...fields] = saveInstance(key, hooks);
    return { family, ordered: [state], unordered: fields, fields: NONE };
  }
  const why = whyUnserializable(key);
  if (why) {
    const remedy =
      why.kind === 'promise' ? 'Await it first.' : 'Key by plain data, or give the class serializable hooks.';
    throw badKey(`A key can't hold ${why.what}, whose contents can't be compared. ${remedy}`);
  }
  const kind = kindAt(kindPositionOf(key, family));
  const items = kind.items?.(key) ?? NONE;
  const isStandard = builtInPosition(family) !== undefined && !types.isNativeError(key);
  const fields = isStandard ? NONE : fieldsOf(key, kind.keys?.(key));
  if (types.isSet(key)) return { family, ordered: NONE, unordered: items, fields };
  if (types.isMap(key)) return { family, ordered: NONE, unordered: [...Map.prototype.entries.call(key)], fields };
  return { family, ordered: [...(kind.head?.(key) ?? NONE), ...items], unordered: NONE, fields };
}

/** Hidden fields count too, but not where an error was thrown, nor what a shuffle would leave behind. */
function fieldsOf(key: object, own?: (string | symbol)[]): (string | symbol)[] {
  let fields: (string | symbol)[] = own ?? Object.getOwnPropertyNames(key);
  if (!own) {
    const symbols = Object.getOwnPropertySymbols(key);
    if (symbols.length > 0) fields = [...fields, ...symbols];
  } else if (types.isNativeError(key)) fields = fields.filter(field => field !== 'stack');
  const leftBehind = transientFieldsOf(key);
  return leftBehind ? fields.filter(field => !leftBehind.has(field)) : fields;
}
