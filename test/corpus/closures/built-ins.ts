import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import * as os from 'node:os';
import path from 'node:path';
import { stringify as toQuery } from 'node:querystring';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { section } from '../harness.js';

section('built-ins', {
  'a static function as the callback': () => Math.log2,
  'a constructor as the callback': () => String,
  'functions in variables': () => {
    const { max, PI } = Math;
    const parse = JSON.parse;
    return x => max(parse(`${x}.5`), PI);
  },
  'a namespace in a variable': () => {
    const [M, R] = [Math, Reflect];
    return x => [M === Math, R.ownKeys({ [x]: 1 })];
  },
  'a prototype method': () => {
    const { slice } = Array.prototype;
    return x => slice.call('abcd', x);
  },
  'an uncurried method': () => {
    const upper = Function.prototype.call.bind(String.prototype.toUpperCase);
    return x => upper(`row ${x}`);
  },
  'a method that no global names directly': () => {
    const { fill } = new Uint8Array();
    return x => fill.call(new Int16Array(2), x);
  },
  'a built-in getter': () => {
    const size = Object.getOwnPropertyDescriptor(Map.prototype, 'size').get;
    return x => size.call(new Map([[x, x]]));
  },
  'a method named by a symbol': () => {
    const letters = String.prototype[Symbol.iterator];
    return x => [...letters.call(`😀${x}`)];
  },
  'constructors in a list': () => {
    const types = [Map, Set, Array, Error];
    return () => types.map(Type => new Type().constructor.name);
  },
  'a prototype as a value': () => {
    const plain = Object.prototype;
    return () => Object.getPrototypeOf({}) === plain;
  },
  'globalThis in a variable': () => {
    const root = globalThis;
    return x => root.parseInt(`${x}1`, 8);
  },
  "Node's globals in variables": () => {
    const [clone, from, encode] = [structuredClone, Buffer.from, btoa];
    return x => [clone({ x }), from([x]), encode(String(x))];
  },
  'web classes used in the task': () => x => new TextDecoder().decode(new TextEncoder().encode(`é${x}`)),
  'Intl used in the task': () => x => new Intl.NumberFormat('de-DE').format(x * 1234.5),
  'process in a variable': () => {
    const current = process;
    return () => [current === process, typeof current.pid];
  },
  'a named import': () => x => createHash('sha1').update(String(x)).digest('hex'),
  'a renamed import': () => x => toQuery({ x, s: 'a b' }),
  'a default import': () => x => path.posix.join('a', '..', String(x)),
  'a namespace import': () => x => x + os.EOL,
  'a sub-path': () => x => readFile(`missing-${x}`).catch(error => error.code),
  'a module that is a function': () => x => {
    try {
      assert(x > 1);
      return 'held';
    } catch (error) {
      return error.code;
    }
  },
  'a function taken off a module': () => {
    const { extname } = path.win32;
    return x => extname(`a.${x}`);
  },
  'a promisified function': () => {
    const deflate = promisify(zlib.deflate);
    return async x => String(zlib.inflateSync(await deflate(`row ${x}`)));
  },
  'a dynamic import': () => async x => (await import('node:util')).format('%d%%', x),
});
