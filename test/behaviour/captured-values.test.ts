import { TaskContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';

const sc = sharedContext();

describe('the last merge', () => {
  const rows = sc.parallelize(
    [
      { a: 1, b: 9 },
      { a: 2, b: 8 },
      { a: 9, b: 1 },
      { a: 8, b: 2 },
    ],
    2,
  );

  test('sees the values of the call', async () => {
    let field = 'a';
    const larger = (x, y) => (x[field] > y[field] ? x : y);
    const zero = { a: 0, b: 0 };
    const answers = Promise.all([
      rows.reduce(larger),
      rows.treeReduce(larger),
      rows.fold(zero, larger),
      rows.aggregate(zero, larger, larger),
      rows.treeAggregate(zero, larger, larger),
      rows.max((x, y) => x[field] - y[field]),
      rows
        .keyBy(() => 0)
        .reduceByKeyLocally(larger)
        .then(map => map.get(0)),
    ]);
    field = 'b';
    zero.a = 100;
    expect(await answers).toEqual(Array(7).fill({ a: 9, b: 1 }));
  });

  test.each([1, 3])('of %d partitions runs on an executor, and counts once', async partitions => {
    const merges = sc.accumulator(0);
    const where = () => merges.add(1) ?? (TaskContext.get() ? 'executor' : 'driver');
    expect(await sc.parallelize(['a', 'b', 'c'], partitions).fold('', where)).toBe('executor');
    expect(merges.value).toBe(3 + partitions);
  });
});

describe('a shuffle that a later job reuses', () => {
  test.each(['reduceByKey', 'foldByKey', 'combineByKey'])('keeps the values of the first in %s', async method => {
    let most = 1;
    const best = (a, b) => [...a, ...b].sort((x, y) => y - x).slice(0, most);
    const args = { reduceByKey: [best], foldByKey: [[], best], combineByKey: [list => list, best, best] }[method];
    const largest = sc
      .parallelize(
        [9, 8, 7, 1, 2, 3].map(n => ['a', [n]]),
        2,
      )
      [method](...args);
    await largest.count();
    most = 3;
    expect(
      await largest
        .values()
        .map(list => [list, most])
        .first(),
    ).toEqual([[9], 3]);
  });

  test('but not after a job that failed before it was whole', async () => {
    let isBroken = true;
    const sums = sc
      .range(0, 4, 1, 2)
      .keyBy(() => 0)
      .reduceByKey((a, b) => (isBroken ? null.sum : a + b));
    await expect(sums.count()).rejects.toThrow(/null/);
    isBroken = false;
    expect(await sums.collect()).toEqual([[0, 6]]);
  });
});

describe('a partitioner that changes between jobs', () => {
  const pairs = sc.range(0, 12, 1, 2).keyBy(x => x);
  async function placedThenChanged() {
    const partitioner = { numPartitions: 3, salt: 0, getPartition: key => (key + partitioner.salt) % 3 };
    const placed = pairs.partitionBy(partitioner);
    await placed.count();
    partitioner.salt = 1;
    return { placed, partitioner };
  }

  test.each([
    ['by default', ({ placed }) => placed.join(pairs)],
    ['by its own name', ({ placed, partitioner }) => placed.join(pairs, partitioner)],
    ['with an RDD that it placed later', ({ placed, partitioner }) => placed.join(pairs.partitionBy(partitioner))],
    ['the other way round', ({ placed, partitioner }) => pairs.partitionBy(partitioner).join(placed)],
    ['through a union', ({ placed, partitioner }) => placed.union(pairs.partitionBy(partitioner)).groupByKey()],
  ])('loses no row of a join %s', async (_, join) => {
    const rows = await join(await placedThenChanged()).collect();
    expect(rows.sort(([a], [b]) => a - b)).toEqual(Array.from({ length: 12 }, (_, x) => [x, [x, x]]));
  });

  test('still finds its keys, and lays out a new RDD by its new values', async () => {
    const { placed, partitioner } = await placedThenChanged();
    expect(await placed.lookup(4)).toEqual([4]);
    expect(await placed.partitionBy(partitioner).keys().glom().first()).toEqual([2, 5, 8, 11]);
  });

  test('costs no shuffle while it stays as it is', async () => {
    const { placed, partitioner } = await placedThenChanged();
    partitioner.salt = 0;
    const stages = eventsOf(sc, 'stageStart');
    expect(await placed.join(placed.mapValues(String), partitioner).count()).toBe(12);
    expect(stages).toHaveLength(1);
  });
});

test('lookup seeks the key as it was at the call', async () => {
  const key = [1];
  const found = sc
    .range(0, 9, 1, 2)
    .keyBy(x => [x])
    .sortByKey(true, 3)
    .lookup(key);
  key[0] = 8;
  expect(await found).toEqual([1]);
});
