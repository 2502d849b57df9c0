import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sharedContext, tempDir } from '../support/context.js';
import { Weight } from './fixtures/weight.js';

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
    [
      'a callback after 300 unions',
      () =>
        Array.from({ length: 300 })
          .reduce(last => last.union(one.flatMap(() => [])).coalesce(1), rdd)
          .collect(),
    ],
    ['take', () => rdd.take(ROWS)],
    ['takeOrdered', () => rdd.takeOrdered(ROWS)],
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
          (all, row) => [...all, copy(row)],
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
    ['overlapped calls', () => rdd.map(async row => copy(row), { concurrency: 4 }).collect()],
  ])('gives each row to %s', async (_, rowsOf) => {
    expect(await rowsOf()).toEqual(expected);
  });

  test('gives each row to a file', async () => {
    const path = join(tempDir(), 'out');
    await rdd.saveAsJsonLines(path);
    expect(readFileSync(join(path, 'part-00000.jsonl'), 'utf8')).toBe(expected.map(row => `[${row}]\n`).join(''));
  });
});

describe("the user's code gets the very objects that were given", () => {
  const add = (a, b) => a + b;
  const Size = { SMALL: { name: 'small' }, LARGE: { name: 'large' } };
  const parcels = sc.range(0, 6, 1, 1).map(id => ({ id, size: id % 3 ? Size.SMALL : Size.LARGE }));
  const keyed = parcels.keyBy(() => 'all');
  const isLarge = parcel => parcel.size === Size.LARGE;

  test('in add and create, also if they keep the row, and also through a helper', async () => {
    function note(found, parcel) {
      if (parcel.size === Size.LARGE) found.large.push(parcel);
      return found;
    }
    const merge = (a, b) => ({ large: a.large.concat(b.large) });
    for (const each of [note, (...both) => note(...both), note.bind(null)]) {
      const results = [
        await parcels.aggregate({ large: [] }, each, merge),
        await keyed.aggregateByKey({ large: [] }, each, merge).values().first(),
        await keyed
          .combineByKey(parcel => each({ large: [] }, parcel), each, merge)
          .values()
          .first(),
      ];
      for (const { large } of results) expect(large.map(({ id }) => id)).toEqual([0, 3]);
    }
  });

  test('in a merge that changes nothing, also through a helper', async () => {
    const firstLarge = (a, b) => (isLarge(a) ? a : b);
    for (const merge of [(a, b) => (a.size === Size.LARGE ? a : b), firstLarge, (...both) => firstLarge(...both)]) {
      expect((await parcels.reduce(merge)).id).toBe(0);
      expect((await keyed.reduceByKey(merge).values().first()).id).toBe(0);
    }
  });

  test('as the second argument of a merge that only reads it', async () => {
    function countLarge(a, b) {
      if (isLarge(b)) a.more = (a.more ?? 0) + 1;
      return a;
    }
    expect((await parcels.reduce(countLarge)).more).toBe(1);
  });

  test('inside a copy, if they are frozen', async () => {
    const RED = Object.freeze({ rgb: Object.freeze([255, 0, 0]) });
    const marks = sc.range(0, 3, 1, 1).map(() => Object.freeze({ colour: RED, reds: 1 }));
    const addReds = (a, b) => Object.assign(a, { colour: b.colour, reds: a.reds + Number(a.colour === RED) });
    expect((await marks.reduce(addReds)).reds).toBe(3);
    const pairs = marks.cartesian(marks.map(({ colour }) => colour));
    expect(await pairs.filter(([mark, colour]) => mark.colour === RED && colour === RED).count()).toBe(9);
  });

  test('with the state that they keep elsewhere', async () => {
    const weights = sc.range(1, 4, 1, 1).map(grams => new Weight(grams));
    const gramsOf = await weights.aggregate(
      [],
      (all, weight) => [...all, weight.grams],
      (a, b) => a.concat(b),
    );
    expect(gramsOf).toEqual([1, 2, 3]);
    const heaviest = (best, weight) => (best.grams > weight.grams ? best : { grams: weight.grams });
    expect(await weights.aggregate({ grams: 0 }, heaviest, heaviest)).toEqual({ grams: 3 });
    expect(await weights.aggregate(0, (sum, weight) => sum + weight.grams, add)).toBe(6);
  });

  test('in arrays, where they go on changing', async () => {
    const counters = [{ hits: 0 }, { hits: 0 }];
    const hit = sc.range(0, 5, 1, 1).map(x => Object.assign(counters[x % 2], { hits: counters[x % 2].hits + 1 }));
    async function* inFives(rows) {
      yield* rows.batches(5);
    }
    const arrays = [
      hit.glom(),
      hit.mapPartitions(async rows => [await rows.toArray()]),
      hit.mapPartitions(inFives),
      hit.map(async row => row, { concurrency: 3 }).glom(),
    ];
    for (const rdd of arrays)
      expect(await rdd.flatMap(all => [...new Set(all)]).collect()).toEqual([{ hits: 3 }, { hits: 2 }]);
  });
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
