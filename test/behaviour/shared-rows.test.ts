import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext();
const sorted = async rdd => (await rdd.collect()).map(row => JSON.stringify(row)).sort();

describe('a merge that changes its first argument', () => {
  const addTo = (a, b) => Object.assign(a, { cents: a.cents + b.cents });
  const wrapped = (...both) => addTo(...both);
  const price = sc.broadcast({ cents: 5 });
  const buyers = sc.parallelize(['ann', 'ann', 'ann', 'bob'], 1);
  const SOURCES = {
    'a join': buyers
      .keyBy(() => 'pen')
      .join(sc.parallelize([['pen', { cents: 5 }]], 1))
      .values(),
    'a cartesian product': buyers.cartesian(sc.parallelize([{ cents: 5 }], 1)),
    'a broadcast': buyers.map(name => [name, price.value]),
  };

  test.each(Object.keys(SOURCES))('leaves the other rows of %s alone, in every later job too', async source => {
    const pairs = SOURCES[source];
    const expected = ['["ann",{"cents":15}]', '["bob",{"cents":5}]'];
    const orFirst = (sum, value) => (sum ? addTo(sum, value) : value);
    expect(await sorted(pairs.reduceByKey(addTo))).toEqual(expected);
    expect(await sorted(pairs.reduceByKey(wrapped))).toEqual(expected);
    expect(await sorted(pairs.combineByKey(value => value, addTo, addTo))).toEqual(expected);
    expect(await sorted(pairs.aggregateByKey(null, (...both) => orFirst(...both), addTo))).toEqual(expected);
    expect((await pairs.reduceByKeyLocally(addTo)).get('ann')).toEqual({ cents: 15 });
    expect(await pairs.values().reduce(addTo)).toEqual({ cents: 20 });
    expect(await pairs.values().treeReduce(wrapped)).toEqual({ cents: 20 });
    expect(await pairs.values().aggregate(null, (...both) => orFirst(...both), orFirst)).toEqual({ cents: 20 });
  });

  test('may take parts of its second, also instances and maps, and change those', async () => {
    class Total {
      byShop = new Map();
    }
    const shops = ['x', 'y'].map(shop => Object.assign(new Total(), { byShop: new Map([[shop, { n: 1 }]]) }));
    function merge(a, b) {
      for (const [shop, sum] of b.byShop) {
        if (a.byShop.has(shop)) a.byShop.get(shop).n += sum.n;
        else a.byShop.set(shop, sum);
      }
      return a;
    }
    const totals = sc.parallelize([0, 1, 1, 1, 0], 1).map(at => shops[at]);
    for (const total of [await totals.reduce(merge), await totals.fold(new Total(), merge)]) {
      expect(total).toBeInstanceOf(Total);
      expect(Object.fromEntries(total.byShop)).toEqual({ x: { n: 2 }, y: { n: 3 } });
    }
  });
});

test('a callback may change a row that was repeated by a join, a product or a sample', async () => {
  const lists = sc.parallelize([1, 2], 1).map(x => ['k', [x]]);
  const popBoth = ([a, b]) => [a.pop(), b.pop()];
  const pairings = ['[1,1]', '[1,2]', '[2,1]', '[2,2]'];
  expect(await sorted(lists.join(lists).values().map(popBoth))).toEqual(pairings);
  expect(await sorted(lists.values().cartesian(lists.values()).map(popBoth))).toEqual(pairings);
  const repeats = lists.values().sample(true, 20, 1);
  expect(new Set(await repeats.map(list => list.pop()).collect())).toEqual(new Set([1, 2]));
});

describe.each(['generator', 'async generator', 'map'])('a %s that fills one array anew for each row', kind => {
  const ROWS = 40;
  const expected = Array.from({ length: ROWS }, (_, at) => [at, at + 1]);
  const reused = [];
  const fill = at => Object.assign(reused, [at, at + 1]);
  function* filled() {
    for (let at = 0; at < ROWS; at++) yield fill(at);
  }
  async function* filledLater() {
    yield* filled();
  }
  const one = sc.range(0, 1, 1, 1);
  const rdd =
    kind === 'map' ? sc.range(0, ROWS, 1, 1).map(fill) : one.flatMap(kind === 'generator' ? filled : filledLater);
  const copy = row => [...row];
  async function* byRow(rows) {
    for await (const row of rows) yield copy(row);
  }
  async function* byBatch(rows) {
    for await (const batch of rows.batches()) yield* batch.map(copy);
  }

  test.each([
    ['collect', () => rdd.collect()],
    ['a later callback', () => rdd.map(copy).collect()],
    [
      'a chain of 100 callbacks',
      () =>
        Array.from({ length: 100 })
          .reduce(last => last.map(row => row), rdd)
          .collect(),
    ],
    ['take', () => rdd.take(ROWS)],
    ['takeOrdered', () => rdd.takeOrdered(ROWS)],
    ['glom', () => rdd.glom().first()],
    [
      'coalesce',
      () =>
        rdd
          .union(one.flatMap(() => []))
          .coalesce(1)
          .collect(),
    ],
    ['zip', () => rdd.zip(rdd.map(copy)).keys().collect()],
    ['the right of cartesian', () => one.cartesian(rdd).values().collect()],
    ['a loop over the partition', () => rdd.mapPartitions(byRow).collect()],
    ["the partition's batches", () => rdd.mapPartitions(byBatch).collect()],
    ["the partition's array", () => rdd.mapPartitions(rows => rows.toArray()).collect()],
    [
      'distinct',
      () =>
        rdd
          .distinct()
          .sortBy(row => row)
          .collect(),
    ],
    [
      'aggregate',
      () =>
        rdd.aggregate(
          [],
          (all, row) => [...all, row],
          (a, b) => a.concat(b),
        ),
    ],
    [
      'pipe',
      () =>
        rdd
          .map(String)
          .pipe('cat')
          .map(line => line.split(',').map(Number))
          .collect(),
    ],
    ['overlapped calls', () => rdd.map(async row => copy(await row), { concurrency: 4 }).collect()],
  ])('gives each row to %s', async (_, rowsOf) => {
    expect(await rowsOf()).toEqual(expected);
  });

  test('gives each row to a file', async () => {
    const path = join(tempDir(), 'out');
    await rdd.saveAsJsonLines(path);
    expect(readFileSync(join(path, 'part-00000.jsonl'), 'utf8')).toBe(expected.map(row => `[${row}]\n`).join(''));
  });
});

test('reuse is noticed also late in a partition, behind a filter, and after equal rows', async () => {
  const reused = [];
  const steps = sc.range(0, 30, 1, 1).map(x => Object.assign(reused, [Math.floor(x / 10)]));
  expect(
    await steps
      .filter(([tens]) => tens === 0)
      .glom()
      .map(rows => rows[9])
      .first(),
  ).toEqual([0]);
  expect(await steps.map(async row => (await row)[0], { concurrency: 2 }).sum()).toBe(30);
  const rows = sc.range(0, 5000, 1, 1).map(x => (x < 4000 ? [x] : Object.assign(reused, [x])));
  expect((await rows.glom().first()).flat()).toEqual(Array.from({ length: 5000 }, (_, x) => x));
});

test('reuse is noticed between two steps that overlap their calls', async () => {
  const later = async row => (await null) ?? row[0];
  const rows = sc
    .range(0, 20, 1, 1)
    .map(async x => x, { concurrency: 3 })
    .mapPartitions(async function* (numbers) {
      const reused = [];
      for (const x of await numbers.toArray()) yield Object.assign(reused, [x]);
    });
  const pairs = await rows.keyBy(later, { concurrency: 4 }).collect();
  expect(pairs).toEqual(Array.from({ length: 20 }, (_, x) => [x, [x]]));
});

test('rows keep their identity on the way to a callback, and may hold what cannot be serialized', async () => {
  const ranks = new Map([
    [{ name: 'low' }, 1],
    [{ name: 'high' }, 2],
  ]);
  const levels = sc.range(0, 40, 1, 1).map(x => ({ level: [...ranks.keys()][x % 2], lock: new WeakSet() }));
  const rankOf = row => ranks.get(row.level);
  expect(
    await levels
      .glom()
      .flatMap(rows => rows.map(rankOf))
      .sum(),
  ).toBe(60);
  expect(await levels.mapPartitions(async rows => (await rows.toArray()).map(rankOf)).sum()).toBe(60);
  expect(await levels.zipWithIndex().keys().map(rankOf).sum()).toBe(60);
  expect(
    await levels.aggregate(
      0,
      (sum, row) => sum + rankOf(row),
      (a, b) => a + b,
    ),
  ).toBe(60);
});
