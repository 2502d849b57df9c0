import { Stream } from 'node:stream';
import { types } from 'node:util';
import { classNameOf, constructorOf, withArticle } from '../class-name.js';
import { privateFieldsOf } from '../sharing/inspector.js';
import { ownValues } from '../sharing/property-path.js';
import { builtInPosition, ITERATOR_PROTOTYPE } from './built-ins.js';
import { hasPrivateState } from './private-state.js';
import { isWasmHandle } from './wasm-handle.js';

/** Why an object can't be copied. The kind decides which remedy fits. */
export interface Unserializable {
  /** With its article: `a Socket`. */
  what: string;
  kind:
    | 'resource' // a socket, a stream, a timer, a server, a process
    | 'promise'
    | 'iterator' // a generator object too
    | 'weak'
    | 'proxy'
    | 'private' // #private fields or methods
    | 'native' // state inside the engine or Node: Intl.Collator, Hash, Blob
    | 'handle' // a singleton, a broadcast, an accumulator: a closure can carry it, and a record can't
    | 'partition'
    | 'driver'; // a Context, an RDD
}

const verdicts = new WeakMap<object, Unserializable | null>();
const libraryClasses = new WeakMap<object, { kind: Unserializable['kind']; what?: string }>();

/** Node's live classes that aren't streams, each with a method that tells it from a user's class of that name. */
const RESOURCES = new Map([
  ['Timeout', 'hasRef'],
  ['Immediate', 'hasRef'],
  ['Server', 'getConnections'],
  ['Socket', 'addMembership'],
  ['Agent', 'createSocket'],
  ['ChildProcess', 'spawn'],
  ['Worker', 'getHeapSnapshot'],
  ['MessagePort', 'postMessage'],
  ['FileHandle', 'datasync'],
  ['Dir', 'closeSync'],
  ['FSWatcher', 'unref'],
  ['ReadableStream', 'getReader'],
  ['WritableStream', 'getWriter'],
  ['TransformStream', 'readable'],
]);

type LibraryClass = { name: string; prototype: object };

/** Marks a class of this library, so that its refusal has a remedy that fits. `what` replaces an inner name. */
export function markUnserializable(Class: LibraryClass, kind: Unserializable['kind'], what?: string): void {
  // The build puts an underscore before the name of a class that refers to itself.
  Object.defineProperty(Class, 'name', { value: Class.name.replace(/^_/, '') });
  libraryClasses.set(Class.prototype, { kind, what });
}

/** For a class such as `Context`, whose instances mean nothing in another process. */
export function markDriverOnly(Class: LibraryClass): void {
  markUnserializable(Class, 'driver');
}

/**
 * Recognises live resources and hidden state, without running user code. It looks at the object alone, not at its
 * fields, and ignores `serializable`: ask `hooksFor` first. What passes is an ordinary object or one of `BUILT_INS`.
 */
export function whyUnserializable(value: object): Unserializable | undefined {
  if (types.isProxy(value)) return { what: 'a Proxy', kind: 'proxy' };
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype === null && types.isExternal(value)) return { what: 'a pointer into native code', kind: 'native' };
  if (prototype === null || typeof value === 'function' || builtInPosition(prototype) !== undefined) return undefined;
  if (types.isGeneratorObject(value)) return { what: 'a generator object', kind: 'iterator' };
  // A class's `prototype` object is no instance, so it must not settle the verdict on its parent's instances.
  if (constructorOf(value)?.prototype === value) return undefined;
  let verdict = verdicts.get(prototype);
  if (verdict === undefined) {
    verdict = judgeClass(value, prototype) ?? null;
    verdicts.set(prototype, verdict);
  }
  return verdict ?? undefined;
}

function judgeClass(instance: object, prototype: object): Unserializable | undefined {
  const chain: object[] = [];
  let link: object | null = prototype;
  for (; link && builtInPosition(link) === undefined; link = Object.getPrototypeOf(link)) {
    if (types.isProxy(link)) return { what: 'an object that inherits from a Proxy', kind: 'proxy' };
    const marked = libraryClasses.get(link);
    if (marked) return { what: marked.what ?? withArticle(classNameOf(prototype)), kind: marked.kind };
    chain.push(link);
  }
  const what = withArticle(classNameOf(prototype));
  if (types.isPromise(instance)) return { what, kind: 'promise' };
  if ([WeakMap, WeakSet, WeakRef, FinalizationRegistry].some(Class => chain.includes(Class.prototype))) {
    return { what, kind: 'weak' };
  }
  // A compiler's stand-ins for generators inherit from the standard iterator too, but have no inner state.
  if (chain.some(isNativeIterator)) return { what, kind: 'iterator' };
  if (chain.includes(Stream.prototype) || chain.some(isResource)) return { what, kind: 'resource' };
  if (chain.some(link => link !== ITERATOR_PROTOTYPE && isPlatformClass(link)) || chain.some(isTemporal))
    return { what, kind: 'native' };
  const isPrivate = hasPrivateState(instance, chain);
  if (isWasmHandle([...ownValues(instance), ...(isPrivate ? privateFieldsOf(instance) : [])], chain)) {
    return { what: `${what} with its data in WebAssembly memory`, kind: 'native' };
  }
  return isPrivate ? { what: `${what} with #private members`, kind: 'private' } : undefined;
}

function isNativeIterator(prototype: object): boolean {
  const next: unknown = Object.getOwnPropertyDescriptor(prototype, 'next')?.value;
  if (typeof next !== 'function' || !Object.prototype.isPrototypeOf.call(ITERATOR_PROTOTYPE, prototype)) return false;
  return Function.prototype.toString.call(next).endsWith('{ [native code] }');
}

function isResource(prototype: object): boolean {
  const method = constructorOf(prototype) && RESOURCES.get(classNameOf(prototype));
  return method !== undefined && Object.hasOwn(prototype, method);
}

/** Its polyfills keep an instance's state in a WeakMap, so a copy would be empty. */
function isTemporal(prototype: object): boolean {
  const tag: unknown = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value;
  return typeof tag === 'string' && tag.startsWith('Temporal.');
}

/** A class written in C++, or one of the web classes that Node defines as globals. */
function isPlatformClass(prototype: object): boolean {
  const Class = constructorOf(prototype);
  // An object that merely inherits from a function, as a bundler's view of a CommonJS module may.
  if (!Class || typeof prototype === 'function') return false;
  if (/\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(Class))) return true;
  const name = classNameOf(prototype);
  const isHiddenGlobal = Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false;
  return isHiddenGlobal && Reflect.get(globalThis, name) === Class;
}
