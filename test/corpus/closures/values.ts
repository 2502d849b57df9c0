import { section } from '../harness.js';

/** A closure that hands back a value that it captured. */
const echo = value => () => value;

section('values', {
  'odd numbers': () => echo([-0, Number.NaN, -Infinity, 5e-324, 2 ** 53, 0.1 + 0.2]),
  bigints: () => {
    const big = -(2n ** 100n);
    return x => big * BigInt(x);
  },
  'awkward strings': () => echo(['', '\0', '\ud800', '\u2028', '😀', '`\\\'"', '</script>']),
  'null, undefined and false': () => {
    const [a, b, c] = [null, undefined, false];
    return () => ({ a, b, c });
  },
  'a unique symbol': () => {
    const key = Symbol('key');
    const box = { [key]: 'in' };
    return () => [box[key], key.description, key === Symbol('key')];
  },
  'two symbols with one description': () => {
    const [a, b] = [Symbol('s'), Symbol('s')];
    const names = new Map([
      [a, 'a'],
      [b, 'b'],
    ]);
    return () => [a === b, names.get(a), names.get(b)];
  },
  'registered and well-known symbols': () => {
    const [shared, iterator] = [Symbol.for('app'), Symbol.iterator];
    return () => [shared === Symbol.for('app'), typeof [][iterator]];
  },
  'a sparse array with a named property': () => echo(Object.assign(Array(4), { 2: 'c', note: 'n' })),
  'a match with its groups': () => {
    const match = /(?<year>\d+)-/.exec('in 2020-01');
    return () => [match.index, match.groups.year, match[0]];
  },
  'a Map with object keys': () => {
    const key = { id: 1 };
    const map = new Map([
      [key, 'found'],
      [Number.NaN, 'nan'],
    ]);
    return () => [map.get(key), map.get({ id: 1 }), map.get(Number.NaN)];
  },
  'a Set in its order': () => {
    const set = new Set([3, 'x', 1]);
    return x => [set.has(x), [...set]];
  },
  dates: () => {
    const [start, invalid] = [new Date(1e12), new Date('never')];
    return x => [new Date(+start + x), String(invalid)];
  },
  'a pattern in mid-search': () => {
    const digits = /\d/gy;
    digits.lastIndex = 1;
    return () => digits.exec('01234')[0];
  },
  'a Buffer': () => {
    const bytes = Buffer.from('héllo');
    return x => [bytes.toString('hex', x), bytes.subarray(x)];
  },
  'every typed array': () =>
    echo([
      ...[
        Int8Array,
        Uint8Array,
        Uint8ClampedArray,
        Int16Array,
        Uint16Array,
        Int32Array,
        Uint32Array,
        Float32Array,
        Float64Array,
      ].map(Type => Type.of(-1.5, 300)),
      BigInt64Array.of(-1n),
      BigUint64Array.of(1n),
    ]),
  'views of one buffer': () => {
    const buffer = new ArrayBuffer(8);
    const bytes = new Uint8Array(buffer, 4);
    const view = new DataView(buffer);
    return x => {
      bytes[3] = x;
      return [view.getUint32(4), bytes.buffer === buffer];
    };
  },
  'boxed primitives': () => echo([Object(1), Object('ab'), Object(false), Object(2n)]),
  'an error with a cause': () => {
    const error = Object.assign(new TypeError('outer', { cause: new Error('inner') }), { code: 7 });
    return () => [error instanceof TypeError, error.cause.message, error.code, error.stack];
  },
  'an AggregateError': () => {
    const all = new AggregateError([new RangeError('r')], 'many');
    return () => all.errors.map(String);
  },
  'a URL and its parameters': () => {
    const base = new URL('http://127.0.0.1/a/');
    const query = new URLSearchParams('q=1');
    return x => new URL(`${x}?${query}`, base).href;
  },
  'a null prototype': () => {
    const table = Object.assign(Object.create(null), { a: 1 });
    return () => ['toString' in table, table];
  },
  'an own __proto__ key': () => echo(JSON.parse('{"__proto__": {"admin": true}, "constructor": 1}')),
  'the order of keys': () => {
    const object = { z: 1, 10: 2, a: 3, 2: 4 };
    return () => Object.keys(object);
  },
  'a chain of plain prototypes': () => {
    const defaults = { retries: 3, mode: 'slow' };
    const options = Object.assign(Object.create(defaults), { mode: 'fast' });
    return x => {
      defaults.retries = x;
      return [options.retries, options.mode, Object.keys(options)];
    };
  },
  'accessors, which capture must not run': () => {
    let reads = 0;
    const gauge = {
      get next() {
        return ++reads;
      },
      set next(n) {
        reads = n;
      },
    };
    return x => {
      const first = gauge.next;
      gauge.next = x * 10;
      return [first, gauge.next];
    };
  },
  'property attributes': () => {
    const object = Object.defineProperties(
      {},
      { hidden: { value: 1, writable: true }, fixed: { value: 2, enumerable: true } },
    );
    return () => Object.getOwnPropertyDescriptors(object);
  },
  'frozen, sealed and closed objects': () => {
    const all = [Object.freeze([1]), Object.seal({ a: 1 }), Object.preventExtensions({ b: 1 })];
    return () => all.map(o => [Object.isFrozen(o), Object.isSealed(o), Object.isExtensible(o)]);
  },
  'a cycle': () => {
    const ring = { id: 0 };
    ring.next = { id: 1, next: ring };
    return () => [ring.next.next === ring, ring];
  },
  'collections that hold themselves': () => {
    const map = new Map();
    const set = new Set([map]);
    map.set(set, map);
    return () => [map.get(set) === map, set.has(map)];
  },
  'a cycle through a function': () => {
    const node = { get: () => node };
    return () => node.get().get() === node;
  },
  'one object under two names': () => {
    const list = [];
    const holder = { list };
    return x => {
      list.push(x);
      return holder.list.length;
    };
  },
  'a list 30,000 links deep': () => {
    let head = null;
    for (let i = 0; i < 30_000; i++) head = { next: head };
    return x => {
      let n = x;
      for (let at = head; at; at = at.next) n++;
      return n;
    };
  },
  'arrays nested 20,000 deep': () => {
    let nest = [];
    for (let i = 0; i < 20_000; i++) nest = [nest];
    return () => {
      let n = 0;
      for (let at = nest; at.length > 0; [at] = at) n++;
      return n;
    };
  },
  'a table too large to ride in a task': () => {
    const table = Float64Array.from({ length: 100_000 }, (_, i) => i / 3);
    return x => table[x * 30_000];
  },
});
