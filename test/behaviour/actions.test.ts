import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';

const sc = sharedContext();
const upTo = n => Array.from({ length: n }, (_, i) => i);
const letters = sc.parallelize([...'abcdefghi'], 3);
const empty = sc.parallelize([], 2);

describe('take', () => {
  test('scans one partition, then four times as many while it finds nothing', async () => {
    const stages = eventsOf(sc, 'stageStart');
    expect(
      await sc
        .range(0, 8, 1, 8)
        .filter(x => x >= 5)
        .take(2),
    ).toEqual([5, 6]);
    expect(stages.map(stage => stage.tasks)).toEqual([1, 4, 3]);
  });

  test('estimates from what it has found, with half to spare', async () => {
    const stages = eventsOf(sc, 'stageStart');
    expect(await sc.range(0, 100, 1, 10).take(30)).toEqual(upTo(30));
    expect(stages.map(stage => stage.tasks)).toEqual([1, 3]);
  });

  test('of nothing runs nothing, even behind a shuffle', async () => {
    const tasks = eventsOf(sc, 'taskStart');
    expect(await letters.distinct().take(0)).toEqual([]);
    expect(await letters.distinct().top(0)).toEqual([]);
    expect(tasks).toEqual([]);
    await expect(letters.take(-1)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('first and isEmpty tell an undefined row from none', async () => {
    const one = sc.parallelize([undefined]);
    expect([await one.isEmpty(), await one.first(), await empty.isEmpty()]).toEqual([false, undefined, true]);
  });
});

describe('reducing', () => {
  test('merges in partition order, also as a tree', async () => {
    const nine = sc.parallelize([...'abcdefghi'], 9);
    expect(await letters.reduce((a, b) => a + b)).toBe('abcdefghi');
    expect(await nine.filter(x => x !== 'a').treeReduce((a, b) => a + b)).toBe('bcdefghi');
  });

  test('uses a fresh zero for each partition, and one more on the driver', async () => {
    expect(await letters.fold('_', (a, b) => a + b)).toBe('__abc_def_ghi');
    const zero = [];
    const add = (list, x) => {
      list.push(x);
      return list;
    };
    expect(await letters.aggregate(zero, add, add)).toEqual([[...'abc'], [...'def'], [...'ghi']]);
    expect(await sc.range(0, 5, 1, 5).treeAggregate(zero, add, (a, b) => a.concat(b))).toEqual(upTo(5));
    expect(zero).toEqual([]);
  });

  test('an empty RDD has a sum, but no first, smallest or reduced row', async () => {
    expect(await empty.sum()).toBe(0);
    for (const action of [empty.first(), empty.min(), empty.max(), empty.reduce(a => a)].map(each =>
      each.catch(e => e),
    )) {
      expect(await action).toMatchObject({ code: 'EMPTY_RDD' });
    }
  });

  test('captures values as they are at the call', async () => {
    let factor = 2;
    const total = sc
      .range(0, 4, 1, 2)
      .map(x => [0, x * factor])
      .reduceByKey((a, b) => a + b)
      .map(([, x]) => x + factor)
      .sum();
    factor = 100;
    expect(await total).toBe(14);
  });
});

describe('ordering', () => {
  const words = sc.parallelize(['ccc', 'a', 'bb', 'dd', 'e'], 2);

  test('goes by the row, a key or a comparator, and the first of equals wins', async () => {
    expect(await words.top(2)).toEqual(['e', 'dd']);
    expect(await words.top(3, word => word.length)).toEqual(['ccc', 'bb', 'dd']);
    expect(await words.takeOrdered(9, (a, b) => a.length - b.length)).toEqual(['a', 'e', 'bb', 'dd', 'ccc']);
    expect([await words.min(async word => -word.length), await words.max()]).toEqual(['ccc', 'e']);
  });

  test('a comparator that gives a promise or a boolean is an error', async () => {
    await expect(words.top(1, async (a, b) => a.length - b.length)).rejects.toThrow(/comparator returned a promise/);
    await expect(words.top(1, (a, b) => a > b)).rejects.toThrow(/comparator returned a boolean/);
  });
});

describe('numbers', () => {
  test('stats stay accurate far from zero', async () => {
    const stats = await sc
      .parallelize([2, 4, 4, 4, 5, 5, 7, 9], 3)
      .map(x => x + 1e9)
      .stats();
    expect(stats).toMatchObject({ count: 8, sum: 8e9 + 40, min: 1e9 + 2, max: 1e9 + 9 });
    expect(stats.mean).toBeCloseTo(1e9 + 5, 5);
    expect(stats.stdev).toBeCloseTo(2, 5);
    expect(stats.sampleVariance).toBeCloseTo(32 / 7, 5);
    expect(await empty.mean()).toBeNaN();
    expect(await sc.parallelize([1, Infinity, 1], 1).mean()).toBe(Infinity);
  });

  test('a row that is no number is an error, not a concatenation', async () => {
    await expect(sc.parallelize([1, '2'], 1).sum()).rejects.toThrow(/found a string/);
  });

  test('histogram closes the last bucket, and leaves NaN out', async () => {
    const rows = sc.parallelize([0, 1, 5, NaN, 9, 10], 2);
    expect(await rows.histogram(2)).toEqual([
      [0, 5, 10],
      [2, 3],
    ]);
    expect((await rows.histogram([-Infinity, 1, 9]))[1]).toEqual([1, 3]);
    await expect(rows.histogram([2, 1])).rejects.toThrow(/each larger than the one before/);
  });

  test('countApproxDistinct is within three standard errors', async () => {
    const estimate = await sc
      .range(0, 100_000, 1, 2)
      .map(x => `k${x % 30_000}`)
      .countApproxDistinct(0.01);
    expect(Math.abs(estimate / 30_000 - 1)).toBeLessThan(0.03);
    expect([await letters.countApproxDistinct(), await empty.countApproxDistinct()]).toEqual([9, 0]);
  });
});

test('takeSample gives exactly as many rows, the same for a seed', async () => {
  const sample = await letters.takeSample(false, 5, 1);
  expect(new Set(sample).size).toBe(5);
  expect(await letters.takeSample(false, 5, 1)).toEqual(sample);
  expect((await letters.takeSample(false, 50, 1)).sort().join('')).toBe('abcdefghi');
  expect((await letters.takeSample(true, 50, 1)).join('')).toMatch(/^[a-i]{50}$/);
});

test('collectAsMap keeps the last value of keys that are equal by value', async () => {
  const pairs = sc.parallelize([1, 2, 3], 2).keyBy(x => [x % 2]);
  expect([...(await pairs.collectAsMap())]).toEqual([
    [[1], 3],
    [[0], 2],
  ]);
});

describe('large results', () => {
  const wide = context => context.range(0, 3000, 1, 2).map(x => String(x).padEnd(1000));

  test('are refused past maxResultBytes, but can be streamed', async () => {
    for (const maxResultBytes of [1_000_000, 2_000_000]) {
      const small = freshContext({ maxResultBytes });
      await expect(wide(small).collect()).rejects.toMatchObject({
        code: 'RESULT_TOO_LARGE',
        message: expect.stringMatching(/for await/),
      });
    }
    const seen = [];
    for await (const row of wide(freshContext({ maxResultBytes: 1000 }))) seen.push(Number(row));
    expect(seen).toEqual(upTo(3000));
  });

  test('a loop that breaks runs few tasks, and ends its job well', async () => {
    const tasks = eventsOf(sc, 'taskStart');
    const jobs = eventsOf(sc, 'jobEnd');
    for await (const row of sc.range(0, 50, 1, 50)) if (row === 1) break;
    expect(tasks.length).toBeLessThanOrEqual(4);
    expect(jobs).toMatchObject([{ error: undefined }]);
  });

  test("a loop meets a task's failure and a signal", async () => {
    const drain = async rows => {
      for await (const _ of rows);
    };
    await expect(drain(letters.map(x => JSON.parse(x)))).rejects.toMatchObject({ code: 'TASK_FAILED' });
    await expect(drain(letters.toLocalIterator({ signal: AbortSignal.abort(new Error('no')) }))).rejects.toThrow('no');
  });
});
