import { types } from 'node:util';
import { constructorOf, textOf } from '../class-name.js';
import { inspectFunction } from '../sharing/inspector.js';
import { isObject, ownValues } from '../sharing/property-path.js';

const POINTER = /ptr|pointer|^[#_$]*(?:addr|address|handle)$/i;
const RELEASERS = ['free', 'delete', 'close', 'dispose', 'destroy', 'release', 'drop'];
/** A function that a module exports has its index for a name. */
const WASM_FUNCTION = /^function \d+\(\) \{ \[native code\] \}$/;
const MAX_FIELDS = 200;
const MAX_METHODS = 5;

/**
 * Whether an instance is little more than an address in WebAssembly memory, where a copy would point at something else.
 * Nothing marks such a class. It shows by a whole number in a field, and by one of these:
 *
 * - the method that frees it calls WebAssembly;
 * - a method hands that number to WebAssembly, and the constructor calls it too;
 * - the field is named like a pointer, and the class calls WebAssembly, or can be freed and has some around it.
 */
export function isWasmHandle(fields: [string, unknown][], prototypes: readonly object[]): boolean {
  const numbers = [...fields, ...fields.flatMap(([, value]) => fieldsOf(value))].flatMap(([name, value]) =>
    Number.isInteger(value) || typeof value === 'bigint' ? name : [],
  );
  if (numbers.length === 0) return false;
  const isNamedSo = numbers.some(name => POINTER.test(name));
  if (isNamedSo && fields.some(([, value]) => leadsToWasm(value))) return true;
  return prototypes.some(prototype => {
    const Class = constructorOf(prototype);
    const methods = ownValues(prototype).filter(
      ([name, value]) => typeof value === 'function' && name !== 'constructor',
    );
    const releasers = methods.filter(([name]) => RELEASERS.includes(name)).map(([, method]) => method);
    if (releasers.some(method => reachesWasm(method, isNamedSo ? undefined : textOf(method)))) return true;
    if (isNamedSo)
      return [Class, ...methods.slice(0, MAX_METHODS).map(([, method]) => method)].some(fn =>
        reachesWasm(fn, textOf(fn)),
      );
    const handsNumber = (text: string) =>
      numbers.some(name => text.includes(`(this.${name},`) || text.includes(`(this.${name})`));
    const users = methods.map(([, method]) => method).filter(method => handsNumber(textOf(method)));
    if (!users.slice(0, MAX_METHODS).some(method => reachesWasm(method, textOf(method)))) return false;
    return reachesWasm(
      Class,
      methods.reduce((rest, [, method]) => rest.replace(textOf(method), ''), textOf(Class)),
    );
  });
}

/** Among the variables around a function: those that a text names, or with no text all. */
function reachesWasm(fn: unknown, text: string | undefined): boolean {
  const words = text === undefined ? undefined : new Set(text.match(/[\w$]+/g));
  const scopes = typeof fn === 'function' ? inspectFunction(fn).scopes : [];
  return scopes.some(scope => Object.keys(scope).some(name => (words?.has(name) ?? true) && leadsToWasm(scope[name])));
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
