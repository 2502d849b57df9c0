import { isBuiltin } from 'node:module';
import { ITERATOR_PROTOTYPE } from '../../../core/codec/built-ins.js';
import { isPortable } from '../../../core/codec/symbols.js';
import { LIBRARY } from '../../../core/lifetimes/library.js';
import { outerGlobal } from '../../../core/realm.js';
import { isObject } from '../../../core/sharing/property-path.js';
import type { Home } from './homes.js';

// Node defines many of these by getters that load a great deal, so they are read only for a function of that name.
const NODE_GLOBALS = new Set(
  `AbortController AbortSignal Blob BroadcastChannel Buffer ByteLengthQueuingStrategy CloseEvent CompressionStream
  CountQueuingStrategy Crypto CryptoKey CustomEvent DOMException DecompressionStream Event EventSource EventTarget File
  FormData Headers MessageChannel MessageEvent MessagePort Navigator Performance PerformanceEntry PerformanceMark
  PerformanceMeasure PerformanceObserver PerformanceObserverEntryList PerformanceResourceTiming
  ReadableByteStreamController ReadableStream ReadableStreamBYOBReader ReadableStreamBYOBRequest
  ReadableStreamDefaultController ReadableStreamDefaultReader Request Response Storage SubtleCrypto TextDecoder
  TextDecoderStream TextEncoder TextEncoderStream TransformStream TransformStreamDefaultController URL URLPattern
  URLSearchParams WebSocket WritableStream WritableStreamDefaultController WritableStreamDefaultWriter atob btoa
  clearImmediate clearInterval clearTimeout crypto fetch global localStorage navigator performance process
  queueMicrotask sessionStorage setImmediate setInterval setTimeout structuredClone`.split(/\s+/),
);

/** A built-in function that no path of names leads to: an accessor, or a method named by a symbol. */
export interface BuiltInMember {
  holder: object;
  key: PropertyKey;
  part: 'value' | 'get' | 'set';
}

let languageGlobals: Set<string> | undefined;
const homes = new Map<unknown, Home>();
const members = new Map<unknown, BuiltInMember>();
const indexedModules = new Set<string>();
let loadListLength = 0;

function globalsOfLanguage(): Set<string> {
  languageGlobals ??= new Set(
    process.getBuiltinModule('node:vm').runInNewContext('Object.getOwnPropertyNames(globalThis)') as string[],
  );
  return languageGlobals;
}

/** Whether an executor has this global too. */
export function isStandardGlobal(name: string): boolean {
  return NODE_GLOBALS.has(name) || globalsOfLanguage().has(name);
}

/** Brings the index up to date with the built-in modules that are loaded. */
export function indexBuiltIns(): void {
  if (homes.size === 0) {
    homes.set(globalThis, { in: 'global', path: [] });
    for (const [name, value] of Object.entries(LIBRARY)) homes.set(value, { in: 'library', path: [name] });
    const globals = [...globalsOfLanguage(), 'Buffer', 'URL', 'URLSearchParams', 'process', 'performance'];
    index([[ITERATOR_PROTOTYPE, { in: 'library', path: ['ITERATOR_PROTOTYPE'] }]]);
    for (const realm of new Set([globalThis, outerGlobal])) {
      index(globals.map(name => [Reflect.get(realm, name), { in: 'global', path: [name] }]));
      const path = ['Uint8Array', 'prototype', '__proto__'];
      index([[Object.getPrototypeOf(realm.Uint8Array.prototype), { in: 'global', path }]]);
    }
  }
  const loadList = Reflect.get(outerGlobal.process, 'moduleLoadList') as string[];
  for (const entry of loadList.slice(loadListLength)) {
    const file = entry.replace('NativeModule ', 'node:');
    if (!isBuiltin(file) || indexedModules.has(file) || file.startsWith('node:_')) continue;
    indexedModules.add(file);
    index([[process.getBuiltinModule(file), { in: 'exports', file, view: 'exports', path: [] }]]);
  }
  loadListLength = loadList.length;
}

let pristine: Record<string, unknown> | undefined;

/** The functions that programs have added to the global object, to its standard members, and to their prototypes. */
export function additionsToBuiltIns(): { holder: object; name: string; fn: object }[] {
  pristine ??= process.getBuiltinModule('node:vm').runInNewContext('globalThis') as Record<string, unknown>;
  const pairs = [...globalsOfLanguage()].flatMap(name => {
    const [own, original] = [Reflect.get(globalThis, name), pristine?.[name]];
    if (!isObject(own) || !isObject(original) || name === 'console') return [];
    return [
      [own, original],
      ...('prototype' in own && 'prototype' in original ? [[own.prototype, original.prototype]] : []),
    ];
  });
  return (pairs as [object, object][]).flatMap(([own, original]) =>
    Object.getOwnPropertyNames(own).flatMap(name => {
      const isAdded =
        !Object.hasOwn(original, name) && /^\w+$/.test(name) && !NODE_GLOBALS.has(name) && name !== 'prepareStackTrace';
      const { value, get } = (isAdded && Object.getOwnPropertyDescriptor(own, name)) || {};
      const fn: unknown = own === globalThis ? value : (value ?? get);
      return typeof fn === 'function' ? { holder: own, name, fn } : [];
    }),
  );
}

/** Where a value that comes with JavaScript, Node or this library is found. */
export function builtInHome(value: unknown): Home | undefined {
  const known = homes.get(value);
  if (known || typeof value !== 'function') return known;
  const name: unknown = Object.getOwnPropertyDescriptor(value, 'name')?.value;
  const isGlobal = typeof name === 'string' && NODE_GLOBALS.has(name) && Reflect.get(globalThis, name) === value;
  return isGlobal ? { in: 'global', path: [name] } : undefined;
}

export function builtInMember(fn: object): BuiltInMember | undefined {
  return members.get(fn);
}

/** The values, their members, and their prototypes' members. Breadth first, so that the plainest path wins. */
function index(queue: [unknown, Home][]): void {
  const rootLength = queue[0][1].path.length;
  for (const [value, home] of queue) {
    if ((!isObject(value) && typeof value !== 'symbol') || homes.has(value)) continue;
    homes.set(value, home);
    if (!isObject(value)) continue;
    const isOpened = home.path.length === rootLength || home.path.at(-1) === 'prototype';
    // A module may group its functions, as in path.win32 and util.types.
    const isGroup =
      home.in === 'exports' && home.path.length === 1 && Object.getPrototypeOf(value) === outerGlobal.Object.prototype;
    if (!isOpened && !isGroup) continue;
    for (const [name, member] of membersOf(value)) {
      if (!isOpened && typeof member !== 'function') continue;
      // Programs hang their own functions here: Error.prepareStackTrace, process._events.
      if (name.startsWith('_') || name === 'prepareStackTrace') continue;
      // `const args = process.argv` means the driver's. The environment is never copied, since it holds secrets.
      if ((value === process || value === outerGlobal.process) && typeof member !== 'function' && name !== 'env')
        continue;
      queue.push([member, { ...home, path: [...home.path, name] }]);
    }
  }
}

/** The values that a name leads to. It notes the other functions in `members`. */
function membersOf(holder: object): [name: string, value: unknown][] {
  const named: [string, unknown][] = [];
  for (const key of Reflect.ownKeys(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
    if (typeof key === 'string' && 'value' in descriptor) named.push([key, descriptor.value]);
    else if (typeof key === 'string' || isPortable(key)) {
      for (const part of ['value', 'get', 'set'] as const) {
        if (typeof descriptor[part] === 'function') members.set(descriptor[part], { holder, key, part });
      }
    }
  }
  return named;
}
