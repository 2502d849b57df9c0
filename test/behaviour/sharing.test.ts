import { randomUUID } from 'node:crypto';
import { Socket } from 'node:net';
import {
  lazy,
  NotSerializableError,
  StreamingContext,
  serializable,
  singleton,
  TaskContext,
  transient,
} from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { ordersPoolId } from './fixtures/orders.js';
import { getInstance, pool } from './fixtures/pool.js';
import { usersPoolId } from './fixtures/users.js';

const sc = sharedContext({ concurrency: 1 });
const inTask = callback => sc.parallelize([1], 1).map(callback).first();

/** Runs `use` in the one partition of each of ten micro-batches, and gives what it returned. */
async function overTenBatches(use) {
  const ssc = new StreamingContext(sc, { batchMs: 1 });
  const results = sc.collectionAccumulator();
  ssc.queueStream(Array.from({ length: 10 }, (_, batch) => sc.parallelize([batch]))).foreachRDD(async rdd => {
    await rdd.foreachPartition(async rows => results.add(use(...(await rows.toArray()))));
    if (results.value.length === 10) await ssc.stop();
  });
  ssc.start();
  await ssc.awaitTermination();
  return results.value;
}

/** Stamps the object that each batch sees, unless an earlier batch has. */
async function instancesOverTenBatches(objectOf) {
  return new Set(await overTenBatches(() => (objectOf().stamp ??= randomUUID()))).size;
}

describe('how many instances', () => {
  test('1: an object made on the driver is copied for every batch', async () => {
    const made = { name: 'local' };
    expect(await instancesOverTenBatches(() => made)).toBe(10);
    expect(made).toEqual({ name: 'local' });
  });

  test("2: a module's export is one instance, also through a local alias", async () => {
    const alias = pool;
    expect(await instancesOverTenBatches(() => alias)).toBe(1);
    expect(await inTask(() => [alias === pool, typeof pool.stamp])).toEqual([true, 'string']);
    expect(await inTask(() => pool.id)).not.toBe(pool.id);
  });

  test('3: a keyed pool has one instance per key', async () => {
    class Connection {
      static open = new Map();
      id = randomUUID();
      static getInstance(key) {
        if (!Connection.open.has(key)) Connection.open.set(key, new Connection());
        return Connection.open.get(key);
      }
    }
    const keyed = singleton(key => ({ key, id: randomUUID() }));
    const ids = await overTenBatches(batch => {
      const key = batch % 2;
      return [getInstance(key).id, Connection.getInstance(key).id, keyed.get([key]).id];
    });
    expect([0, 1, 2].map(kind => new Set(ids.map(row => row[kind])).size)).toEqual([2, 2, 2]);
  });

  test('4: copies of a value are equal as keys', async () => {
    class Account {
      constructor(number) {
        this.number = number;
      }
      equals(other) {
        return this.number === other.number;
      }
      hashCode() {
        return this.number;
      }
    }
    const account = new Account(7);
    const plain = { host: 'db', port: 5432 };
    const batches = await overTenBatches(() => [Object.assign(account, { stamp: randomUUID() }), plain]);
    const copies = sc.parallelize(batches.flat(), 2);
    expect(await copies.distinct(1).count()).toBe(2);
    const counts = await copies.countByValue();
    expect([...counts.values()]).toEqual([10, 10]);
    expect([...counts.keys()].some(key => key instanceof Account)).toBe(true);
  });

  test("5: a broadcast is one instance per container, with the driver's value", async () => {
    const shared = sc.broadcast(pool);
    expect(await instancesOverTenBatches(() => shared.value)).toBe(1);
    expect(await inTask(() => [shared.value.id, shared.value === pool])).toEqual([pool.id, false]);
  });

  test('6: a module is evaluated once, whichever import and stage reach it', async () => {
    const ids = await sc
      .parallelize([1], 1)
      .map(() => [0, ordersPoolId()])
      .groupByKey(1)
      .flatMap(([, earlier]) => [...earlier, usersPoolId()])
      .collect();
    const later = await inTask(() => pool.id);
    expect(ids).toEqual([later, later]);
  });

  test('10: one object per executor, per partition and per row, and none on the driver', async () => {
    const build = () => {
      if (!TaskContext.get()) throw new Error('built on the driver');
      return randomUUID();
    };
    const perExecutor = singleton(build);
    const perPartition = lazy(build);
    const rows = await sc
      .range(0, 12, 1, 4)
      .map(() => ({ ...TaskContext.get(), once: perExecutor.get(), lazy: perPartition.get(), row: build() }))
      .collect();
    const count = field => new Set(rows.map(row => row[field])).size;
    expect(count('once')).toBe(count('executorId'));
    expect(['partitionId', 'lazy', 'row'].map(count)).toEqual([4, 4, 12]);
  });
});

describe('what travels', () => {
  class Enricher {
    static rate = 1;
    factor = 1;
    client = { connection: new Socket() };

    withLocal() {
      const factor = this.factor;
      return inTask(row => row * factor);
    }

    withThis() {
      return inTask(row => row * this.factor);
    }

    withAll() {
      let local = 1;
      const rdd = sc.parallelize([1], 1).map(() => [this.factor, Enricher.rate, local]);
      local = 30;
      return rdd.first();
    }
  }

  test("7: fields and locals have the driver's values, and a static its initial one", async () => {
    const enricher = Object.assign(new Enricher(), { factor: 10, client: undefined });
    Enricher.rate = 20;
    expect(await enricher.withAll()).toEqual([10, 1, 30]);
  });

  test('8: `this` stays behind when only a local is used', async () => {
    expect(await Object.assign(new Enricher(), { factor: 5 }).withLocal()).toBe(5);
  });

  test('9: `this` with a socket is refused with the path, before any task', async () => {
    const starts = eventsOf(sc, 'taskStart');
    const error = await new Enricher().withThis().catch(error => error);
    expect(error).toBeInstanceOf(NotSerializableError);
    expect(error.message).toMatch(/^Task not serializable: a Socket cannot leave the driver/);
    expect(error.path).toBe('this → Enricher.client.connection → Socket');
    expect(starts).toEqual([]);
  });

  test('14: a field that is lazy is rebuilt, a transient one is undefined, and a plain one is refused', async () => {
    class Holder {
      rebuilt = lazy(() => new Socket());
      dropped = new Socket();
    }
    transient(Holder, 'dropped');
    const holder = new Holder();
    holder.rebuilt.get();
    expect(await inTask(() => [holder.rebuilt.get() instanceof Socket, holder.dropped])).toEqual([true, undefined]);
    holder.plain = new Socket();
    await expect(inTask(() => holder.plain)).rejects.toThrow("transient(Holder, 'plain')");
  });
});

describe('what comes back', () => {
  class Vault {
    #secret;
    constructor(secret) {
      this.#secret = secret;
    }
    open() {
      return this.#secret;
    }
  }

  test('11: an unserializable result is named, and not retried', async () => {
    const starts = eventsOf(sc, 'taskStart');
    await expect(inTask(() => ({ vault: new Vault(1) }))).rejects.toThrow(
      /Task result not serializable.*Vault.*vault/s,
    );
    expect(starts).toHaveLength(1);
  });

  test('12: a subclass that `serializable` covers arrives with its methods', async () => {
    class OpenVault extends Vault {
      open() {
        return `open ${super.open()}`;
      }
    }
    serializable(OpenVault, { save: vault => Vault.prototype.open.call(vault), restore: code => new OpenVault(code) });
    const vault = await inTask(() => new OpenVault('sesame'));
    expect(vault).toBeInstanceOf(OpenVault);
    expect(vault.open()).toBe('open sesame');
  });

  test('13: a wrapper builds its transient field again on the driver', async () => {
    class Wrapper {
      secret = 'sesame';
      get vault() {
        this.built ??= new Vault(this.secret);
        return this.built;
      }
    }
    transient(Wrapper, 'built');
    const wrapper = await inTask(() => {
      const made = new Wrapper();
      made.vault.open();
      return made;
    });
    expect(wrapper.built).toBeUndefined();
    expect(wrapper.vault.open()).toBe('sesame');
  });
});

test('a destroyed broadcast is refused by name, also where an earlier job captured it, and spares its twin', async () => {
  const sc = freshContext();
  const [table, twin] = [0, 1].map(() => sc.broadcast('x'.repeat(100_000)));
  const lengths = sc.range(0, 2, 1, 2).map(() => table.value.length);
  const twins = sc.range(1).map(() => twin.value.length);
  expect([await lengths.cache().first(), await twins.first()]).toEqual([100_000, 100_000]);
  await expect(sc.range(1).foreach(() => table.destroy())).rejects.toThrow(/can't be called in a task/);
  await Promise.all([table.destroy(), table.destroy(), twin.unpersist()]);
  const refusal = { code: 'INVALID_USE', message: expect.stringMatching(/broadcast \(.*sharing.test.ts.*destroyed/) };
  await expect(lengths.count()).rejects.toMatchObject(refusal);
  await expect(sc.range(1).foreach(() => table.value)).rejects.toMatchObject(refusal);
  expect(() => table.value).toThrow(/destroyed/);
  expect(await twins.first()).toBe(100_000);
});
