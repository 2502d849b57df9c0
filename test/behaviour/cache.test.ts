import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext();
const random = (context = sc) => context.range(0, 6, 1, 2).map(() => Math.random());

describe('cache', () => {
  test('keeps the rows until unpersist', async () => {
    const rdd = random().cache();
    const rows = await rdd.collect();
    expect(await rdd.collect()).toEqual(rows);
    await rdd.unpersist();
    expect(rdd.isCached).toBe(false);
    expect(await rdd.collect()).not.toEqual(rows);
  });

  test('computes each partition once, also for jobs and stages that start together', async () => {
    const rdd = random().persist();
    const [a, b, both] = await Promise.all([rdd.collect(), rdd.collect(), rdd.zip(rdd).collect()]);
    expect(b).toEqual(a);
    expect(both).toEqual(a.map(x => [x, x]));
  });

  test('a warm container serves it from memory', async () => {
    const single = freshContext({ concurrency: 1 });
    const rdd = random(single).cache();
    await rdd.count();
    const tasks = eventsOf(single, 'taskEnd');
    await rdd.count();
    const served = tasks.map(({ metrics }) => [metrics.cacheMemoryHits + metrics.cacheStoreHits, metrics.cacheMisses]);
    expect(served).toEqual([
      [1, 0],
      [1, 0],
    ]);
    // An emulator may hand a task to any of its containers, so only a container that has the block is held to this.
    await rdd.count();
    expect(tasks.filter(({ metrics }) => metrics.cacheMemoryHits === 1 && metrics.requests.reads === 0)).not.toEqual(
      [],
    );
  });

  test('a callback that changes its row changes nothing for the next', async () => {
    const rdd = sc.parallelize([{ n: 1 }], 1).cache();
    const bump = rdd.map(row => ++row.n);
    expect([await bump.collect(), await bump.union(bump).coalesce(1).collect()]).toEqual([[2], [2, 2]]);
  });

  test('partitions that are cached later use the values that the first ones did', async () => {
    let factor = 1;
    const rdd = sc
      .range(1, 5, 1, 2)
      .map(x => x * factor)
      .cache();
    await rdd.first();
    factor = 10;
    expect(await rdd.map(x => x + factor).collect()).toEqual([11, 12, 13, 14]);
  });

  test('after a failure, the next action captures afresh', async () => {
    let text = '{';
    const rdd = sc
      .range(0, 1, 1, 1)
      .map(() => JSON.parse(text))
      .cache()
      .distinct();
    await expect(rdd.collect()).rejects.toThrow(/JSON/);
    text = '7';
    expect(await rdd.collect()).toEqual([7]);
  });
});

describe('checkpoint', () => {
  test('computes once and cuts the lineage, but keeps the partitioner', async () => {
    const rdd = random()
      .keyBy(x => x)
      .partitionBy(2)
      .mapValues(() => Math.random())
      .checkpoint();
    expect(rdd.isCheckpointed()).toBe(false);
    const rows = await rdd.collect();
    const stages = eventsOf(sc, 'stageStart');
    expect(await rdd.reduceByKey(a => a).collect()).toEqual(rows);
    expect([rdd.isCheckpointed(), rdd.getCheckpointFile()]).toEqual([true, undefined]);
    expect(stages).toMatchObject([{ parentIds: [] }]);
  });

  test('saves the rows that were cached before', async () => {
    const rdd = random().cache();
    const rows = await rdd.collect();
    expect(await rdd.checkpoint().collect()).toEqual(rows);
    expect([rdd.isCheckpointed(), rdd.isCached]).toEqual([true, true]);
  });

  test('with a folder it outlives its context, with its partitions and classes', async () => {
    class Point {
      x = Math.random();
    }
    const first = freshContext();
    first.setCheckpointDir(tempDir());
    const rdd = first
      .parallelize([1, 2], 3)
      .map(() => new Point())
      .checkpoint();
    const parts = await rdd.glom().collect();
    expect(parts.map(part => part.length)).toEqual([0, 1, 1]);
    expect(parts[1][0]).toBeInstanceOf(Point);
    await first.stop();
    expect(readdirSync(rdd.getCheckpointFile())).toContain('_SUCCESS');
    expect(await sc.objectFile(rdd.getCheckpointFile(), { classes: [Point] }).collect()).toStrictEqual(parts.flat());
  });
});

test('a class that both a stage and its cached parent use sees the variables of each', async () => {
  let rate = 1;
  let calls = 0;
  class Price {
    of(amount) {
      calls++;
      return amount * rate;
    }
  }
  const prices = sc
    .parallelize([10, 20], 2)
    .map(amount => new Price().of(amount))
    .cache();
  await prices.first();
  rate = 3;
  // The first partition is cached by now, and the second is computed in the stage's own task.
  expect(await prices.map(price => [price, new Price().of(100), calls]).collect()).toEqual([
    [10, 300, 1],
    [20, 300, 1],
  ]);

  // A job that began before unpersist() computes the parent batch by batch, between the stage's own rows.
  const late = prices.map(price => [price, new Price().of(100), calls]).collect();
  await prices.unpersist();
  expect(await late).toEqual([
    [10, 300, 1],
    [20, 300, 1],
  ]);
});
