import { singleton } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';

const sc = sharedContext();
const upTo = n => Array.from({ length: n }, (_, i) => i);

describe('sources', () => {
  test('parallelize cuts slices as Spark does, and always makes as many as asked', async () => {
    expect(await sc.parallelize(upTo(7), 3).glom().collect()).toEqual([
      [0, 1],
      [2, 3],
      [4, 5, 6],
    ]);
    expect(await sc.parallelize([1], 3).glom().collect()).toEqual([[], [], [1]]);
    expect(await sc.parallelize([1]).getNumPartitions()).toBe(1);
    expect(() => sc.parallelize([1], 0)).toThrow(/number of partitions of parallelize\(\) must be a whole number/);
  });

  test('parallelize takes any iterable, and ignores later changes to the array', async () => {
    const items = [1, 2];
    const rdd = sc.parallelize(items).union(sc.parallelize(new Set([3]), 1));
    items.push(9);
    expect(await rdd.collect()).toEqual([1, 2, 3]);
    expect(items).toEqual([1, 2, 9]);
  });

  test('range counts up, down and in fractions, and never reaches its end', async () => {
    const ranges = [
      sc.range(3),
      sc.range(10, 0, -4, 1),
      sc.range(0, 1, 0.25, 1),
      sc.range(5, 5),
      sc.range(1, 1.3, 0.1, 1),
    ];
    expect(await Promise.all(ranges.map(range => range.collect()))).toEqual([
      [0, 1, 2],
      [10, 6, 2],
      [0, 0.25, 0.5, 0.75],
      [],
      [1, 1.1, 1.2],
    ]);
    expect(() => sc.range(0, 5, 0)).toThrow(/step of range/);
    expect(() => sc.range(0, 2 ** 60)).toThrow(/past 2\^53/);
  });

  test('an empty RDD has no partitions, and can be shuffled', async () => {
    const empty = sc.emptyRDD();
    expect(await empty.getNumPartitions()).toBe(0);
    expect(await empty.distinct().collect()).toEqual([]);
    expect(await empty.sortBy(x => x, true, 2).collect()).toEqual([]);
  });
});

describe('row callbacks', () => {
  test('get the row alone, so parseInt is safe', async () => {
    expect(await sc.parallelize(['10', '10', '10'], 1).map(parseInt).collect()).toEqual([10, 10, 10]);
  });

  test('one that expects an index gets a warning', () => {
    const warnings = eventsOf(sc, 'warning');
    const rdd = sc.range(3);
    rdd.map(parseInt).map((x, radix) => x.toString(radix));
    rdd.filter((_, i) => i > 0);
    expect(warnings).toMatchObject([{ message: expect.stringMatching(/filter .*zipWithIndex/) }]);
  });

  test('may be async or make any iterable, at any depth of a chain, and order is kept', async () => {
    const rows = await sc
      .range(0, 40, 1, 2)
      .flatMap(x => [x, x + 100])
      .map(x => (x % 3 === 0 ? Promise.resolve(x) : x))
      .flatMap(x => (x % 2 ? new Set([x, -x]) : [x, -x]))
      .filter(async x => x % 5 !== 0)
      .keyBy(async x => x % 4)
      .flatMapValues(x => [x, x * 2])
      .flatMapValues(async function* (x) {
        yield x;
        yield x + 1;
      })
      .mapValues(async x => `${x}`)
      .collect();
    const expected = upTo(40)
      .flatMap(x => [x, x + 100])
      .flatMap(x => [x, -x])
      .filter(x => x % 5 !== 0)
      .flatMap(x => [x, x + 1, x * 2, x * 2 + 1].map(value => [x % 4, `${value}`]));
    expect(rows).toEqual(expected);
  });

  test('a chain of 200 steps runs', async () => {
    let rdd = sc.range(0, 3, 1, 1);
    for (let step = 0; step < 200; step++) rdd = rdd.map(x => x + 1);
    expect(await rdd.collect()).toEqual([200, 201, 202]);
  });

  test('concurrency overlaps that many calls and no more, and keeps order', async () => {
    const calls = { now: 0, most: 0 };
    const slow = async x => {
      calls.most = Math.max(calls.most, ++calls.now);
      await new Promise(resolve => setTimeout(resolve, (x * 7) % 5));
      calls.now--;
      return [x, calls.most];
    };
    const rows = await sc.range(0, 60, 1, 1).map(slow, { concurrency: 4 }).collect();
    expect(rows.map(([x]) => x)).toEqual(upTo(60));
    expect(Math.max(...rows.map(([, most]) => most))).toBe(4);
  });

  test('a rejection among overlapping calls fails the job with its message', async () => {
    const picky = async x => {
      if (x === 7) throw new Error('seven');
      return x;
    };
    await expect(sc.range(0, 20, 1, 1).filter(picky, { concurrency: 5 }).count()).rejects.toThrow(/seven/);
  });

  test('overlapped calls end with their task, also when a reader has stopped early', async () => {
    const own = freshContext({ concurrency: 1 });
    const calls = singleton(() => ({ begun: 0, ended: 0 }));
    const counted = async x => {
      calls.get().begun++;
      await new Promise(resolve => setTimeout(resolve, x === 0 ? 0 : 150));
      calls.get().ended++;
      return x;
    };
    const readCounts = own.range(1).map(() => calls.get());
    await readCounts.first();
    expect(await own.range(0, 4, 1, 1).map(counted, { concurrency: 4 }).first()).toBe(0);
    expect(await readCounts.first()).toEqual({ begun: 4, ended: 4 });
  });

  test('a stalled call hides no error and holds up no reader, and its container is replaced', async () => {
    const own = freshContext({ concurrency: 1, maxAttempts: 1 });
    const tasks = eventsOf(own, 'taskEnd');
    const stall = () => new Promise(resolve => setTimeout(resolve, 600_000));
    const four = own.range(0, 4, 1, 1);
    const onlyFirst = four.map(x => (x === 0 ? x : stall()), { concurrency: 4 });
    const failing = four.map(x => (x === 1 ? Promise.reject(new Error('bad row')) : stall()), { concurrency: 4 });
    // An emulator reports a retired container's exit as a crash, so each gets time to go.
    const settled = job =>
      job.finally(() => new Promise(resolve => setTimeout(resolve, own.backend === 'local' ? 0 : 2000)));
    expect(await settled(onlyFirst.first())).toBe(0);
    expect(await settled(onlyFirst.map(async x => x + 1, { concurrency: 4 }).first())).toBe(1);
    await expect(settled(failing.count())).rejects.toThrow(/bad row/);
    const answered = tasks.filter(({ metrics }) => metrics);
    expect(new Set(answered.map(({ metrics }) => metrics.executorId)).size).toBe(3);
  });

  test('an endless generator can be taken from, and is closed', async () => {
    const closed = sc.accumulator(0);
    const endless = sc.range(0, 1, 1, 1).flatMap(function* () {
      try {
        for (let i = 0; ; i++) yield i;
      } finally {
        closed.add(1);
      }
    });
    expect(await endless.take(5)).toEqual(upTo(5));
    expect(closed.value).toBe(1);
  });

  test.each([
    ['flatMap', rdd => rdd.flatMap(() => undefined), /flatMap returned undefined\. Return an array/],
    ['a pair method', rdd => rdd.reduceByKey(a => a), /needs \[key, value\] rows, but found a number/],
    ['a reducer', rdd => rdd.map(x => [0, x]).reduceByKey(async a => a), /returned a promise/],
    ['a plain loop over a partition', rdd => rdd.mapPartitions(rows => [...rows]), /for await/],
  ])('a misuse of %s is named at the first attempt', async (_, misuse, message) => {
    const error = await misuse(sc.range(0, 4, 1, 1))
      .collect()
      .catch(thrown => thrown);
    expect(error).toMatchObject({ code: 'INVALID_USE', attempts: 1, message: expect.stringMatching(message) });
  });

  test('a wrong argument is refused at the call', () => {
    expect(() => sc.range(1).map(undefined)).toThrow(/callback of map\(\) must be a function/);
    expect(() => sc.range(1).map(x => x, { concurency: 2 })).toThrow(/no option 'concurency'/);
    expect(() => sc.range(1).sortBy((a, b) => a - b)).toThrow(/takes a key, not a comparator/);
    expect(() => sc.range(1).union([1])).toThrow(/must be an RDD/);
  });
});

describe('partitions', () => {
  const ten = sc.range(0, 10, 1, 2);

  test('can be read by row, in batches of a size, or whole, from one position', async () => {
    const parts = await ten
      .coalesce(1)
      .mapPartitions(async function* (rows) {
        for await (const row of rows) {
          yield row;
          break;
        }
        for await (const batch of rows.batches(4)) {
          yield batch;
          break;
        }
        yield await rows.toArray();
      })
      .collect();
    expect(parts).toEqual([0, [1, 2, 3, 4], [5, 6, 7, 8, 9]]);
  });

  test('a second pass is an error, not an empty one', async () => {
    const twice = ten.mapPartitions(async rows => [await rows.toArray(), await rows.toArray()]);
    await expect(twice.collect()).rejects.toThrow(/already read to its end/);
  });

  test('a failure upstream fails the job even if the callback catches it', async () => {
    const careless = ten
      .coalesce(1)
      .map(x => JSON.parse(x === 3 ? '{' : '1'))
      .mapPartitions(rows => rows.toArray().catch(() => []));
    await expect(careless.collect()).rejects.toThrow(/JSON/);
  });

  test('mapPartitionsWithIndex gives the index in its own RDD, also below a union', async () => {
    const indexes = ten.mapPartitionsWithIndex(index => [index]);
    expect(await indexes.union(indexes).collect()).toEqual([0, 1, 0, 1]);
  });

  test('coalesce joins neighbours, and repartition deals evenly', async () => {
    expect(await sc.range(0, 4, 1, 4).coalesce(2).glom().collect()).toEqual([
      [0, 1],
      [2, 3],
    ]);
    expect(await ten.coalesce(9).getNumPartitions()).toBe(2);
    const dealt = await sc.range(0, 9, 1, 1).repartition(3).glom().collect();
    expect(dealt.map(part => part.length)).toEqual([3, 3, 3]);
    expect(dealt.flat().sort()).toEqual(upTo(9));
  });

  test.each([
    [32, 32, 32],
    [200, 50, 26],
    [100, 2, 100],
    [60, 20, 6],
  ])('repartition deals %d rows from %d partitions evenly into %d', async (rows, before, after) => {
    const sizes = await sc
      .range(0, rows, 1, before)
      .repartition(after)
      .glom()
      .map(part => part.length)
      .collect();
    expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
  });

  test('zip pairs by position, and refuses unequal sides', async () => {
    expect(await ten.zip(ten.map(x => -x - 1)).collect()).toEqual(upTo(10).map(x => [x, -x - 1]));
    await expect(ten.zip(sc.range(0, 10, 1, 3)).count()).rejects.toThrow(/equal numbers of partitions.*2 and 3/);
    await expect(ten.zip(ten.filter(x => x !== 9)).count()).rejects.toThrow(/partition 1 differs/);
    await expect(
      ten
        .filter(x => x !== 9)
        .zip(ten)
        .count(),
    ).rejects.toThrow(/partition 1 differs/);
  });

  test('zipPartitions sees both sides', async () => {
    const sizes = ten.zipPartitions(sc.range(0, 2, 1, 2), async (a, b) => [
      [...(await a.toArray()), await b.toArray()],
    ]);
    expect(await sizes.collect()).toEqual([
      [0, 1, 2, 3, 4, [0]],
      [5, 6, 7, 8, 9, [1]],
    ]);
  });

  test('zipWithIndex numbers the rows that this action sees', async () => {
    let least = 0;
    const numbered = ten.filter(x => x >= least).zipWithIndex();
    expect(await numbered.values().collect()).toEqual(upTo(10));
    least = 3;
    expect(await numbered.collect()).toEqual(upTo(7).map(i => [i + 3, i]));
    expect(await ten.zipWithUniqueId().values().collect()).toEqual([0, 2, 4, 6, 8, 1, 3, 5, 7, 9]);
  });

  test('cartesian pairs every row with every row', async () => {
    const pairs = sc.parallelize([1, 2], 1).cartesian(sc.parallelize(['a', 'b', 'c'], 2));
    expect((await pairs.collect()).map(pair => pair.join(''))).toEqual(['1a', '2a', '1b', '1c', '2b', '2c']);
  });
});

describe('pipe', () => {
  test('sends rows as text, never as part of the command', async () => {
    const rows = sc.parallelize(['a', '$(echo no); b'], 1);
    expect(await rows.pipe('tr a-z A-Z').collect()).toEqual(['A', '$(ECHO NO); B']);
    expect(await rows.pipe(['printf', '%s', '$X']).collect()).toEqual(['$X']);
    expect(await rows.pipe('echo "$X"', { env: { X: 'set' } }).collect()).toEqual(['set']);
  });

  test('streams more than a pipe holds, and lets the command stop reading', async () => {
    const many = sc.range(0, 100_000, 1, 1);
    expect(await many.pipe('cat').count()).toBe(100_000);
    expect(await many.pipe('head -2').collect()).toEqual(['0', '1']);
    expect(await many.pipe('cat').first()).toBe('0');
  });

  test('a failing command fails the job, with what it said', async () => {
    const one = sc.range(0, 1, 1, 1);
    await expect(one.pipe('echo broken >&2; exit 3').collect()).rejects.toThrow(/status 3: broken/);
    await expect(one.pipe(['no-such-program']).collect()).rejects.toThrow(/could not run/);
  });
});

describe('sampling', () => {
  const rows = sc.range(0, 4000, 1, 2);

  test('a seed fixes the sample, and so does leaving it out', async () => {
    const [a, b, c] = await Promise.all([1, 1, 2].map(seed => rows.sample(false, 0.25, seed).collect()));
    expect(a).toEqual(b);
    expect(a).not.toEqual(c);
    expect(Math.abs(a.length - 1000)).toBeLessThan(120);
    const unseeded = rows.sample(false, 0.5);
    expect(await unseeded.collect()).toEqual(await unseeded.collect());
  });

  test('with replacement, rows repeat', async () => {
    const sample = await rows.sample(true, 2, 7).collect();
    expect(Math.abs(sample.length - 8000)).toBeLessThan(400);
    expect(Math.abs(new Set(sample).size - 4000 * (1 - Math.exp(-2)))).toBeLessThan(100);
  });

  test('randomSplit puts each row in exactly one part', async () => {
    const parts = await Promise.all(rows.randomSplit([3, 0, 1], 5).map(part => part.collect()));
    expect(parts.flat().sort((a, b) => a - b)).toEqual(upTo(4000));
    expect(parts[1]).toEqual([]);
    expect(Math.abs(parts[2].length - 1000)).toBeLessThan(120);
  });

  test.each([false, true])('sampleByKeyExact takes exactly so many of each key (replacing: %s)', async replacing => {
    const pairs = sc.range(0, 400, 1, 7).keyBy(x => (x < 100 ? 'a' : x < 397 ? 'b' : 'c'));
    const fractions = { a: 0.07, b: replacing ? 2.5 : 1, c: 0.01, unused: 0.5 };
    const sample = await pairs.sampleByKeyExact(replacing, fractions, 3).collect();
    const counts = ['a', 'b', 'c'].map(key => sample.filter(([own]) => own === key).length);
    expect(counts).toEqual([7, replacing ? 743 : 297, 1]);
    expect(new Set(sample.map(String)).size < sample.length).toBe(replacing);
    expect(await pairs.sampleByKeyExact(replacing, fractions, 3).collect()).toEqual(sample);
    await expect(pairs.sampleByKeyExact(replacing, { a: 1 }).count()).rejects.toThrow(
      /sampleByKeyExact met a key with no/,
    );
  });

  test.each([false, true])('sampleByKeyExact favours no position (replacing: %s)', async replacing => {
    const pairs = sc.range(0, 3000, 1, 2).map(x => [x % 600, Math.floor(x / 600)]);
    const fractions = new Map(upTo(600).map(key => [key, 0.4]));
    const counts = await pairs.sampleByKeyExact(replacing, fractions, 1).values().countByValue();
    for (const position of upTo(5)) expect(Math.abs(counts.get(position) - 240)).toBeLessThan(55);
  });

  test('sampleByKey has a rate for each key, and refuses a key with none', async () => {
    const pairs = rows.keyBy(x => 'abc'[x % 3]);
    const counts = await pairs.sampleByKey(false, { a: 1, b: 0, c: 0.5 }, 3).countByKey();
    expect([counts.get('a'), counts.get('b')]).toEqual([1334, undefined]);
    expect(Math.abs(counts.get('c') - 667)).toBeLessThan(80);
    await expect(pairs.sampleByKey(false, new Map([['a', 1]])).count()).rejects.toThrow(/key with no fraction/);
  });
});
