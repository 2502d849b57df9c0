import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext({ maxAttempts: 1 });

function repeated(times, start, change) {
  let rdd = start;
  for (let round = 0; round < times; round++) rdd = change(rdd, round);
  return rdd;
}

function lines(text) {
  const path = join(tempDir(), 'lines.txt');
  writeFileSync(path, text);
  return sc.textFile(path, { partitions: 1 });
}

describe('a lineage that a loop has built runs', () => {
  const zero = () => sc.parallelize([0], 1);
  const increment = x => x + 1;

  test('5,000 maps', async () => {
    expect(await repeated(5000, zero(), rdd => rdd.map(increment)).collect()).toEqual([5000]);
  });

  test('2,000 mapPartitions', async () => {
    const incrementAll = async rows => (await rows.toArray()).map(increment);
    expect(await repeated(2000, zero(), rdd => rdd.mapPartitions(incrementAll)).collect()).toEqual([2000]);
  });

  test('5,000 unions, from a file', async () => {
    const all = repeated(5000, lines('first'), (rdd, round) => rdd.union(sc.parallelize([round], 1)));
    expect(await all.take(3)).toEqual(['first', 0, 1]);
    expect(all.toDebugString().split('\n')).toHaveLength(10_001);
  });

  test('1,000 unions that keep one partitioner', async () => {
    const one = sc.parallelize([['a', 1]], 1).partitionBy(1);
    expect(await repeated(1000, one, rdd => rdd.union(one)).count()).toBe(1001);
  });

  test('1,000 caches that no action has filled', async () => {
    expect(await repeated(1000, zero(), rdd => rdd.glom().cache()).count()).toBe(1);
  });

  test('1,000 shuffles', async () => {
    expect(await repeated(1000, zero(), rdd => rdd.repartition(1)).collect()).toEqual([0]);
  });
});

describe('a lineage whose every round uses the last one twice', () => {
  const doubled = rdd => rdd.zip(rdd).map(([a, b]) => a + b);

  test('takes linear time when each round is shuffled, also from a file', async () => {
    const rounds = repeated(40, lines('a'), rdd => rdd.union(rdd).coalesce(1).distinct());
    expect(await rounds.collect()).toEqual(['a']);
  });

  test('takes linear time when each round is cached', async () => {
    expect(await repeated(40, sc.parallelize([1], 1), rdd => doubled(rdd).cache()).collect()).toEqual([2 ** 40]);
  });

  test('is refused otherwise, with cache() as the remedy', async () => {
    await expect(repeated(40, sc.parallelize([1], 1), doubled).collect()).rejects.toMatchObject({
      code: 'INVALID_USE',
      message: expect.stringContaining('cache()'),
    });
  });

  test('is refused when it doubles the partitions past the limit', async () => {
    const refusal = { code: 'INVALID_USE', message: expect.stringMatching(/^(union|cartesian) .*coalesce/) };
    await expect(repeated(40, lines('a'), rdd => rdd.union(rdd)).count()).rejects.toMatchObject(refusal);
    const wide = sc.range(0, 1, 1, 50_000);
    expect(() => wide.cartesian(wide)).toThrow(expect.objectContaining(refusal));
  });
});

test('a checkpoint lets go of the lineage of a sorted RDD', async () => {
  setFlagsFromString('--expose-gc');
  function sorted() {
    const key = x => -x;
    return { held: new WeakRef(key), rdd: sc.range(0, 4, 1, 2).keyBy(key).sortByKey().checkpoint() };
  }
  const { held, rdd } = sorted();
  await rdd.count();
  await setImmediate();
  runInNewContext('gc')();
  expect(held.deref()).toBeUndefined();
  expect(await rdd.lookup(-3)).toEqual([3]);
});
