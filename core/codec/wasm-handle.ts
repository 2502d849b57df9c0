import { types } from 'node:util';
import { constructorOf } from '../class-name.js';
import { inspectFunction } from '../sharing/inspector.js';
import { isObject, ownValues } from '../sharing/property-path.js';
import { currentTask } from '../task-scope.js';

const POINTER = /ptr|pointer|addr(?:ess)?$|handle$/i;
const RELEASERS: PropertyKey[] = ['free', 'delete', 'close', 'dispose', 'destroy', 'release', 'drop'];
/** A function that a module exports has its index for a name. */
const WASM_FUNCTION = /^function \d+\(\) \{ \[native code\] \}$/;
const MAX_FIELDS = 200;

const textOf = (fn: unknown) => (typeof fn === 'function' ? Function.prototype.toString.call(fn) : '');

/**
 * Whether an instance is little more than an address in WebAssembly memory, where a copy would point at something else.
 * Nothing marks such a class. It shows by a whole number in a field, and by WebAssembly in reach of the code that makes
 * or frees it; or anywhere around that code, if the field is named like a pointer.
 */
export function isWasmHandle(fields: [string, unknown][], prototypes: readonly object[]): boolean {
  const numbers = [...fields, ...fields.flatMap(([, value]) => fieldsOf(value))].filter(
    ([, value]) => Number.isInteger(value) || typeof value === 'bigint',
  );
  if (numbers.length === 0) return false;
  const isNamedSo = numbers.some(([name]) => POINTER.test(name));
  if (isNamedSo && fields.some(([, value]) => leadsToWasm(value))) return true;
  return prototypes.some(prototype => {
    const methods = ownValues(prototype).filter(
      ([name, value]) => typeof value === 'function' && name !== 'constructor',
    );
    const releasers = methods.filter(([name]) => RELEASERS.includes(name)).map(([, method]) => method as object);
    // With no such hint, it isn't worth the inspector's start on an executor.
    if (!isNamedSo && releasers.length === 0 && currentTask()) return false;
    return [constructorOf(prototype), ...releasers].some(fn => {
      if (!fn) return false;
      const text = methods.reduce(
        (rest, [, method]) => (method === fn ? rest : rest.replace(textOf(method), '')),
        textOf(fn),
      );
      const words = new Set(text.match(/[\w$]+/g));
      return inspectFunction(fn).scopes.some(scope =>
        Object.keys(scope).some(name => (isNamedSo || words.has(name)) && leadsToWasm(scope[name])),
      );
    });
  });
}

function fieldsOf(value: unknown): [string, unknown][] {
  return typeof value === 'object' && value !== null && value !== globalThis
    ? ownValues(value).slice(0, MAX_FIELDS)
    : [];
}

function leadsToWasm(value: unknown): boolean {
  return isWasm(value) || fieldsOf(value).some(([, field]) => isWasm(field));
}

function isWasm(value: unknown): boolean {
  if (!isObject(value) || types.isProxy(value)) return false;
  if (typeof value === 'function') return WASM_FUNCTION.test(textOf(value));
  const tag: unknown = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(value) ?? {}, Symbol.toStringTag)?.value;
  return tag === 'WebAssembly.Memory' || tag === 'WebAssembly.Instance';
}
