import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { transformSync } from 'esbuild';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeRows, decodeValue, encodeRows, encodeValue, NO_CLASSES, RowWriter } from '../../core/codec/index.js';
import { serializable } from '../../core/sharing/serializable.js';
import { transient } from '../../core/sharing/transient.js';
import { openClassTable } from '../support/class-table.js';
import { anyGraph, anyValue, outline, Point } from '../support/records.js';

const classes = openClassTable();
const copy = value => decodeValue(encodeValue(value, classes), classes);
const copyRows = rows => decodeRows(encodeRows(rows, classes), classes);

function expectKept(value) {
  expect(outline(copy(value))).toEqual(outline(value));
}

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown');
}

describe('a record comes back equal', () => {
  test('generated values', () => fc.assert(fc.property(anyValue, expectKept), { seed: 1, numRuns: 1500 }));

  test('generated graphs', () => fc.assert(fc.property(anyGraph, expectKept), { seed: 2, numRuns: 150 }));

  test('generated rows that share a frame, and repeat their shapes', () => {
    const property = fc.property(fc.array(anyValue, { maxLength: 5 }), values => {
      const rows = Array(20).fill(values).flat();
      expect(copyRows(rows).map(outline)).toEqual(rows.map(outline));
    });
    fc.assert(property, { seed: 3, numRuns: 100 });
  });

  test('writePair writes what write does', () => {
    const property = fc.property(anyValue, anyValue, (key, value) => {
      const writer = new RowWriter(classes);
      writer.writePair(key, value);
      writer.writePair(value, value);
      const expected = [
        [key, value],
        [value, value],
      ];
      expect(decodeRows(writer.finish(), classes).map(outline)).toEqual(expected.map(outline));
    });
    fc.assert(property, { seed: 4, numRuns: 200 });
  });

  test.each(
    Object.entries({
      'a match with groups': 'ab'.match(/(?<first>a)/d),
      'a huge sparse array': Object.assign([], { 4000000000: 1 }),
      'a hole beside a named property': Object.assign(Array(2), { 0: 1, name: 2 }),
      'a long array with a named property': Object.assign(Array(2000).fill(0.5), { unit: 'm' }),
      'a long buffer with a named property': Object.assign(Buffer.alloc(500), { name: 'a' }),
      'a date with a property': Object.assign(new Date(1), { zone: 'UTC' }),
      'an invalid date': new Date(Number.NaN),
      'a pattern in mid-search': Object.assign(/a/g, { lastIndex: 3 }),
      'a hidden property': Object.defineProperty({}, 'id', { value: 7 }),
      'an aggregate error': new AggregateError([new TypeError('inner')], 'outer'),
      'a system error': thrownBy(() => readFileSync(new URL('missing', import.meta.url))),
      addresses: [new URL('http://127.0.0.1/a?b#c'), new URLSearchParams('a=1&a=2')],
      'a dictionary': Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`k${i}`, i])),
      'more shapes than a frame lists': Array.from({ length: 300 }, (_, i) => ({ [`k${i}`]: i })),
      'long strings': ['é', '€', '\ud800', '\ufeff'].map(unit => unit.repeat(70_000)),
    }),
  )('%s', (_, value) => expectKept(value));

  test("one of Node's own errors", () => {
    const error = thrownBy(() => Buffer.from(1));
    const back = decodeValue(encodeValue(error));
    expect(back).toBeInstanceOf(TypeError);
    expect([back.code, back.message, back.stack]).toEqual(['ERR_INVALID_ARG_TYPE', error.message, error.stack]);
  });

  test('the reason of an aborted signal', () => {
    const { reason } = AbortSignal.abort();
    const back = decodeValue(encodeValue(reason));
    expect(back).toBeInstanceOf(DOMException);
    expect([back.name, back.code, back.message, back.stack]).toEqual(['AbortError', 20, reason.message, reason.stack]);
  });

  test('100,000 levels of nesting', () => {
    const wrappers = [
      inner => [inner],
      inner => ({ inner }),
      inner => new Map([[1, inner]]),
      inner => new Point(inner),
    ];
    let value = 'core';
    for (let i = 0; i < 100_000; i++) value = wrappers[i % 4](value);
    let depth = 0;
    for (let at = copy(value); at !== 'core'; depth++) at = at instanceof Map ? at.get(1) : Object.values(at)[0];
    expect(depth).toBe(100_000);
  });

  test('field names are never code, and setters never run', () => {
    class Guarded {
      set name(_) {
        throw new Error('A setter ran');
      }
    }
    const odd = JSON.parse('{"__proto__": {"x": 1}, "\\"]: globalThis.ran = 1, [\\"": 2, "a b": 3}');
    const guarded = Object.defineProperty(new Guarded(), 'name', { value: 1, enumerable: true });
    const rows = Array(40).fill([odd, guarded]);
    expect(copyRows(rows).map(outline)).toEqual(rows.map(outline));
    expect(globalThis.ran).toBeUndefined();
  });

  test('an own getter gives its value, even one that encodes', () => {
    const shared = {};
    const value = {
      a: shared,
      b: {
        get inner() {
          return copy([{}, 1]);
        },
      },
      c: shared,
    };
    const back = copy(value);
    expect(back).toEqual({ a: {}, b: { inner: [{}, 1] }, c: {} });
    expect(back.c).toBe(back.a);
  });

  test('rows share nothing with each other or with their bytes', () => {
    const shared = { bytes: Buffer.from('abc'), text: 'a string long enough to be sliced' };
    const bytes = encodeRows([shared, shared], classes);
    const [first, second] = decodeRows(bytes, classes);
    bytes.fill(0);
    first.bytes.fill(1);
    expect(second).toEqual(shared);
    expect(second.bytes.buffer.byteLength).toBe(3);
  });
});

describe('transient and serializable', () => {
  class Money {
    #cents;
    constructor(cents) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  serializable(Money, { save: money => money.cents, restore: cents => new Money(cents) });

  test('hooks carry hidden state, and keep shared references', () => {
    const price = new Money(5);
    const [a, b] = copy([price, price]);
    expect([a.cents, a === b]).toEqual([5, true]);
  });

  test("a subclass keeps its class and primitive fields, and doesn't lose others silently", () => {
    class Euros extends Money {
      sign = '€';
    }
    const back = copy(new Euros(3));
    expect([back instanceof Euros, back.cents, back.sign]).toEqual([true, 3, '€']);
    expect(() => copy(Object.assign(new Euros(3), { tags: [] }))).toThrow(/leaves out the field 'tags'/);
  });

  test('saved states nest to any depth, but may not hold their own instance', () => {
    let chain = new Money(0);
    for (let i = 0; i < 20_000; i++) chain = new Money(chain);
    expect(copy(chain).cents.cents).toBeInstanceOf(Money);
    const state = [];
    state.push(new Money(state));
    expect(() => copy(state[0])).toThrow(/its own saved state/);
  });

  test('a declaration takes effect after instances have been encoded', () => {
    class Holder {
      kept = 1;
      cache = 2;
    }
    expect(copy(new Holder()).cache).toBe(2);
    transient(Holder, 'cache');
    expect(Object.entries(copy(new (class extends Holder {})()))).toEqual([
      ['kept', 1],
      ['cache', undefined],
    ]);
  });

  test("one object's transient field stays transient in its copy", () => {
    const back = copy(transient({ kept: 1, set: new Socket() }, 'set', 'later'));
    expect(back).toStrictEqual({ kept: 1, set: undefined });
    expect(copy(Object.assign(back, { set: new Socket(), later: new Socket() }))).toEqual({ kept: 1 });
  });

  test('bad declarations and bad hooks say what is wrong', () => {
    class Slow {}
    class Mistaken {}
    serializable(Slow, { save: async () => 1, restore: () => new Slow() });
    serializable(Mistaken, { save: () => 1, restore: () => ({}) });
    expect(() => copy(new Slow())).toThrow(/Slow: save must return plain data at once/);
    expect(() => copy(new Mistaken())).toThrow(/restore returned an instance of Object/);
    expect(() => serializable(Slow, {})).toThrow(/two functions/);
    expect(() => transient(Slow)).toThrow(/names of fields/);
    expect(() => transient(null, 'a')).toThrow(/a class or an object/);
  });
});

describe('a record is refused', () => {
  class Secret {
    #value = 1;
    read = () => this.#value;
  }
  class Branded {
    #check() {}
    run() {
      this.#check();
    }
  }

  test.each([
    ['a function', () => 1],
    ['the unique Symbol(own)', Symbol('own')],
    ['the unique Symbol(key)', { [Symbol('key')]: 1 }],
    ['the unique Symbol(key)', Object.assign([], { [Symbol('key')]: 1 })],
    ['a Promise', Promise.resolve()],
    ['a generator object', (function* () {})()],
    ['a Map Iterator', new Map().keys()],
    ['a WeakMap', new WeakMap()],
    ['a WeakRef', new WeakRef({})],
    ['a Proxy', new Proxy({}, {})],
    ['a Socket', new Socket()],
    ['a Timeout', setTimeout(() => {}, 0)],
    ['a Collator', new Intl.Collator()],
    ['an AbortController', new AbortController()],
    ['a SharedArrayBuffer', new SharedArrayBuffer(1)],
    ['a Secret with #private members', new Secret()],
    ['a Branded with #private members', new (class extends Branded {})()],
  ])('%s', (what, value) => {
    const error = thrownBy(() => copy({ rows: [value] }));
    expect(error.code).toBe('NOT_SERIALIZABLE');
    expect(error.message).toContain(`Record not serializable: ${what} cannot`);
    expect(error.path).toContain('row → .rows → [0] → ');
  });

  test('also when a compiler has turned #private fields into weak maps', () => {
    const { code } = transformSync('class Old { #value = 1; read() { return this.#value; } }', { target: 'es2020' });
    expect(() => copy(new Function(`${code}; return new Old();`)())).toThrow(/an Old with #private members/);
  });

  test('but not for a # in a string, or a static #private field', () => {
    class Colour {
      static #made = 0;
      id = Colour.#made++;
      hex = '#fff';
    }
    expectKept(new Colour());
  });

  test('with its path, and a remedy that fits', () => {
    const error = thrownBy(() => copy(new Map([['a', new Point(1, new Socket())]])));
    expect(error.path).toBe('row → Map.values()[0] → Point.y → Socket');
    expect(error.message).toContain(
      "serializable(Socket, { save, restore }). Or leave it behind: transient(Point, 'y').",
    );
  });

  test('when its class has no id, or its id no class', () => {
    expect(() => encodeValue([new Point()])).toThrow(/a Point has a class that other processes cannot find/);
    expect(() => decodeValue(encodeValue(new Point(), classes), NO_CLASSES)).toThrow(/class is unknown here/);
  });

  test('and leaves the frame as it was', () => {
    const writer = new RowWriter(classes);
    writer.write('first');
    expect(() => writer.write({ at: new Point(1, () => {}) })).toThrow(/a function/);
    writer.write({ at: new Point(1, 2) });
    expect(decodeRows(writer.finish(), classes)).toStrictEqual(['first', { at: new Point(1, 2) }]);
  });
});
