import { outerGlobal } from '../realm.js';

/** The standard classes whose instances are values. Object files store a class as its position: only append. */
export const BUILT_INS = [
  Object,
  Array,
  Map,
  Set,
  Date,
  RegExp,
  ArrayBuffer,
  DataView,
  Buffer,
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  Reflect.get(globalThis, 'Float16Array') as Float32ArrayConstructor | undefined,
  Boolean,
  Number,
  String,
  BigInt,
  Symbol,
  URL,
  URLSearchParams,
  Error,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  AggregateError,
  DOMException,
] as const;

const positions = new Map<object, number>();
for (const [position, Class] of BUILT_INS.entries()) {
  for (const each of Class ? [Class, Reflect.get(outerGlobal, Class.name)] : [])
    positions.set(each.prototype, position);
}

/** Where a prototype's class stands in `BUILT_INS`. */
export function builtInPosition(prototype: object): number | undefined {
  return positions.get(prototype);
}

/** The nearest standard value class on a prototype chain: `Map` for a subclass of `Map`. */
export function builtInBase(prototype: object | null): NonNullable<(typeof BUILT_INS)[number]> {
  for (let link = prototype; link; link = Object.getPrototypeOf(link)) {
    const position = positions.get(link);
    if (position !== undefined) return BUILT_INS[position] ?? Object;
  }
  return Object;
}

/** Before Node 22, no global leads to it. */
export const ITERATOR_PROTOTYPE: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()));
