import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { lazy, serializable, singleton, TaskContext, transient } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { Connection, connect, Price } from './fixtures/shop.js';

const sc = sharedContext({ concurrency: 1, maxAttempts: 1 });
// Some callbacks assign to captured variables on purpose.
sc.on('warning', () => {});
const inTasks = (count, callback) => sc.range(0, count, 1, count).map(callback).collect();
const inTask = async callback => (await inTasks(1, callback))[0];

describe('variables', () => {
  test('closures that share a variable still do, and those that only look alike do not', async () => {
    const makeCounter = () => {
      let count = 0;
      return {
        add: () => ++count,
        *read() {
          yield count;
        },
        Reader: class {
          read() {
            return count;
          }
        },
      };
    };
    const [a, b] = [makeCounter(), makeCounter()];
    const run = () => [
      a.add(),
      a.add(),
      b.add(),
      ...a.read(),
      ...b.read(),
      new a.Reader().read(),
      new b.Reader().read(),
    ];
    expect(await inTasks(2, run)).toEqual(new Array(2).fill([1, 2, 1, 2, 1, 2, 1]));
    expect([...a.read(), ...b.read()]).toEqual([0, 0]);
  });

  test('capturing runs no getter, default value or body', async () => {
    const ran = [];
    const source = {
      get value() {
        return ran.push('getter');
      },
      callback() {
        return async ({ a = ran.push('default') } = {}, [b, ...rest] = [ran.push('default')]) => [
          ran.push('body'),
          this.value,
          a,
          b,
          rest,
        ];
      },
    };
    const callback = source.callback();
    expect(await inTask(() => callback({ a: 0 }, [0]))).toEqual([1, 2, 0, 0, []]);
    expect(ran).toEqual([]);
  });

  test('a list of 20,000 links arrives whole', async () => {
    let list = null;
    for (let value = 0; value < 20_000; value++) list = { next: list };
    const shared = sc.broadcast(list);
    const length = first => {
      let count = 0;
      for (let link = first; link; link = link.next) count++;
      return count;
    };
    expect(await inTask(() => [length(list), length(shared.value)])).toEqual([20_000, 20_000]);
  });
});

describe('classes', () => {
  test('are defined once, with variables that are fresh in each task and job', async () => {
    const seen = [];
    let rate = 2;
    class Order {
      static definition = randomUUID();
      price() {
        return [seen.push(0), rate];
      }
    }
    const rows = await inTasks(2, () => [Order.definition, ...new Order().price()]);
    expect(rows).toEqual(new Array(2).fill([rows[0][0], 1, 2]));

    // This callback never names the class.
    const prices = sc.parallelize([new Order()], 1).map(order => order.price());
    expect(await prices.first()).toEqual([1, 2]);
    rate = 3;
    expect(await prices.first()).toEqual([1, 3]);
  });

  test('that know each other and their own instances are defined in a workable order', async () => {
    class Unit extends EventEmitter {
      static base = new Unit();
      static pick = () => [Meter.standard, favourite];
    }
    const make = () => new Unit();
    class Meter extends Unit {
      static standard = make();
    }
    const favourite = new Meter();
    const check = () => [
      favourite instanceof Meter,
      ...Unit.pick().map(unit => unit instanceof Unit),
      Unit.pick()[1] === favourite,
    ];
    expect(await inTask(check)).toEqual([true, true, true, true]);
  });

  test("keep the driver's declarations, also a module's class that the closure never names", async () => {
    transient(Connection, 'socket');
    serializable(Price, { save: price => price.cents, restore: cents => new Price(cents) });
    const connection = await inTask(() => connect());
    expect(connection).toBeInstanceOf(Connection);
    expect([connection.socket, connection.price.cents]).toEqual([undefined, 99]);
    expect(await inTask(() => connection.price.cents)).toBe(99);
  });
});

describe('handles', () => {
  test('two singletons never share, and a rejected promise is not kept', async () => {
    const [a, b] = [0, 1].map(() => singleton(randomUUID));
    const flaky = singleton(async () => {
      const { partitionId } = TaskContext.get();
      if (partitionId === 0) throw new Error('down');
      return partitionId;
    });
    const rows = await inTasks(3, async () => [a.get() === b.get(), await flaky.get().catch(error => error.message)]);
    expect(rows).toEqual([
      [false, 'down'],
      [false, 1],
      [false, 1],
    ]);
  });

  test('a lazy value is disposed of when its task ends, also badly, and only if it was built', async () => {
    const log = singleton(() => []);
    const resource = lazy(async () => TaskContext.get().partitionId, { dispose: id => log.get().push(id) });
    await inTasks(3, row => (row === 1 ? 0 : resource.get()));
    await expect(inTask(() => resource.get().then(() => Promise.reject(new Error('failed'))))).rejects.toThrow(
      'failed',
    );
    expect(await inTask(() => log.get())).toEqual([0, 2, 0]);
  });

  test('a broadcast of plain data keeps its shared references and cycles', async () => {
    const country = { code: 'PT', cities: [] };
    country.cities.push({ country }, { country });
    const shared = sc.broadcast(new Map([['PT', country]]));
    expect(
      await inTask(() => shared.value.get('PT').cities.map(city => city.country === shared.value.get('PT'))),
    ).toEqual([true, true]);
  });

  test('a broadcast is the value as it was when it was broadcast', async () => {
    const table = new Map([[1, { twice: x => x * 2 }]]);
    const shared = sc.broadcast(table);
    table.clear();
    expect(await inTask(() => shared.value.get(1).twice(4))).toBe(8);
  });
});
