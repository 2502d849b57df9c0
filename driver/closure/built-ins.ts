import { isBuiltin } from 'node:module';
import { LIBRARY } from '../../core/sharing/library.js';
import { isObject, ownValues } from '../../core/sharing/property-path.js';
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

let languageGlobals: Set<string> | undefined;
const homes = new Map<unknown, Home>();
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
    index(globals.map(name => [Reflect.get(globalThis, name), { in: 'global', path: [name] }]));
    index([
      [Object.getPrototypeOf(Uint8Array.prototype), { in: 'global', path: ['Uint8Array', 'prototype', '__proto__'] }],
    ]);
  }
  const loadList = Reflect.get(process, 'moduleLoadList') as string[];
  for (const entry of loadList.slice(loadListLength)) {
    const file = entry.replace('NativeModule ', 'node:');
    if (!isBuiltin(file) || indexedModules.has(file) || file.startsWith('node:_')) continue;
    indexedModules.add(file);
    index([[process.getBuiltinModule(file), { in: 'exports', file, view: 'exports', path: [] }]]);
  }
  loadListLength = loadList.length;
}

/** Where a value that comes with JavaScript, Node or this library is found. */
export function builtInHome(value: unknown): Home | undefined {
  const known = homes.get(value);
  if (known || typeof value !== 'function') return known;
  const name: unknown = Object.getOwnPropertyDescriptor(value, 'name')?.value;
  const isGlobal = typeof name === 'string' && NODE_GLOBALS.has(name) && Reflect.get(globalThis, name) === value;
  return isGlobal ? { in: 'global', path: [name] } : undefined;
}

/** The values, their members, and their prototypes' members. Breadth first, so that the plainest path wins. */
function index(queue: [unknown, Home][]): void {
  const rootLength = queue[0][1].path.length;
  for (const [value, home] of queue) {
    if ((!isObject(value) && typeof value !== 'symbol') || homes.has(value)) continue;
    homes.set(value, home);
    if (!isObject(value) || (home.path.length > rootLength && home.path.at(-1) !== 'prototype')) continue;
    for (const [name, member] of ownValues(value)) {
      // Programs hang their own functions here: Error.prepareStackTrace, process._events.
      if (name.startsWith('_') || name === 'prepareStackTrace' || name === 'mainModule') continue;
      queue.push([member, { ...home, path: [...home.path, name] }]);
    }
  }
}
