import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { section } from '../harness.js';

async function lookUp(id) {
  await nextTurn();
  return { id };
}

section('async', {
  'an arrow': () => {
    const bonus = 2;
    return async x => (await x) + bonus;
  },
  'a declaration as the callback': () => lookUp,
  'a plain function that returns a promise': () => x => lookUp(x).then(({ id }) => id * 2),
  'a promise for some rows only': () => x => (x === 2 ? lookUp(x) : x),
  'a method': () => {
    const store = {
      prefix: 'k',
      async get(id) {
        await null;
        return this.prefix + id;
      },
    };
    return x => store.get(x);
  },
  'a method named async': () => {
    const odd = {
      async(n) {
        return n + 1;
      },
      async *get() {
        yield 1;
      },
    };
    return async x => [odd.async(x), await odd.get().next()];
  },
  'a generator': () => {
    async function* pages(n) {
      for (let i = 0; i < n; i++) yield lookUp(i);
    }
    return async x => {
      const ids = [];
      for await (const { id } of pages(x)) ids.push(id);
      return ids;
    };
  },
  'an async iterable object': () => {
    const source = {
      items: ['a', 'b'],
      async *[Symbol.asyncIterator]() {
        yield* this.items;
      },
    };
    return async x => (await Readable.from(source).toArray()).join(String(x));
  },
  'settled promises': () => async x =>
    (await Promise.allSettled([lookUp(x), Promise.reject(x)])).map(({ status }) => status),
  'a retry loop with finally': () => {
    const log = [];
    const flaky = async () => {
      if (log.length % 2 === 0) throw new Error('again');
      return 'ok';
    };
    return async () => {
      for (;;) {
        try {
          return [await flaky(), log.length];
        } catch {
        } finally {
          log.push(1);
        }
      }
    };
  },
  'a timer made in the task': () => x => new Promise(resolve => setTimeout(resolve, 1, x)),
  'a promisified callback function': () => {
    const halve = promisify((n, done) => done(null, n / 2));
    return x => halve(x);
  },
  'an emitter made in the task': () => async x => {
    const bus = new EventEmitter();
    queueMicrotask(() => bus.emit('row', x));
    return once(bus, 'row');
  },
  'a thenable': () => {
    const eventually = {
      value: 4,
      then(resolve) {
        resolve(this.value);
      },
    };
    return async x => (await eventually) * x;
  },
  'this in an async arrow': () =>
    ({
      base: 5,
      make() {
        return async x => (await lookUp(x)).id + this.base;
      },
    }).make(),
});
