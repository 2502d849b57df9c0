import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { TaskContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, sharedContext, tempDir } from '../support/context.js';
import { userProject } from '../support/driver-script.js';

const sc = sharedContext();

function traced(partitions = 1) {
  const seen = sc.collectionAccumulator();
  const rdd = sc.parallelize([1, 2, 3, 4, 5], partitions).map(x => {
    seen.add(x);
    return x;
  });
  return { seen, rdd };
}

describe('the isEmpty() trap', () => {
  test('15, 16: isEmpty computes one row; an action after it counts that row again, with a warning', async () => {
    const warnings = eventsOf(sc, 'warning');
    const { seen, rdd } = traced();
    expect(await rdd.isEmpty()).toBe(false);
    expect([seen.value, warnings]).toEqual([[1], []]);
    await rdd.saveAsTextFile(join(tempDir(), 'out'));
    expect(seen.value).toEqual([1, 1, 2, 3, 4, 5]);
    await rdd.count();
    expect(warnings).toHaveLength(1);
    expect(warnings[0].message).toMatch(/map \(.*accumulators\.test\.ts:13:\d+\).*cache\(\)/);
  });

  test('17: after cache() each row counts once', async () => {
    const warnings = eventsOf(sc, 'warning');
    const { seen, rdd } = traced(2);
    expect(await rdd.cache().isEmpty()).toBe(false);
    await rdd.saveAsTextFile(join(tempDir(), 'out'));
    expect([seen.value, warnings]).toEqual([[1, 2, 3, 4, 5], []]);
  });

  test('17: the debug log shows each block stored, and then found', async () => {
    const script = `import { Context } from 'lambda-rdd';
      const rdd = new Context({ concurrency: 1 }).parallelize([1, 2, 3, 4, 5], 2).cache();
      await rdd.isEmpty();
      await rdd.count();
      await rdd.count();`;
    const options = { cwd: userProject({ 'job.mjs': script }), env: { ...process.env, DEBUG: 'lambda-rdd*' } };
    const { stderr } = await promisify(execFile)(process.execPath, ['job.mjs'], options);
    const lines = [...stderr.matchAll(/(stored|found) block (\S+)/g)];
    const urls = [...new Set(lines.map(([, , url]) => url))];
    const story = lines.map(([, verb, url]) => `${verb} ${urls.indexOf(url)}`);
    expect(story).toEqual(['stored 0', 'found 0', 'stored 1', 'found 0', 'found 1']);
  });
});

test('sums, bigints and custom accumulators add up, from where they started', async () => {
  const [sum, big] = [sc.accumulator(100), sc.accumulator(0n)];
  const set = sc.accumulator(new Set(), { add: (all, x) => all.add(x), merge: (a, b) => new Set([...a, ...b]) });
  sum.add(1000);
  await sc.range(0, 6, 1, 3).foreach(x => {
    sum.add(x);
    big.add(2n ** 64n);
    set.add(x % 4);
  });
  expect([sum.value, big.value, set.value]).toEqual([1115, 6n * 2n ** 64n, new Set([0, 1, 2, 3])]);
  set.reset();
  expect(set.value).toEqual(new Set());
});

test('a failed attempt adds nothing', async () => {
  const rows = sc.accumulator(0);
  await sc.range(0, 10, 1, 2).foreachPartition(async partition => {
    rows.add((await partition.toArray()).length);
    if (TaskContext.get().attempt === 0) throw new Error('once');
  });
  expect(rows.value).toBe(10);
});

test.each([
  ['the sample of a sort', rdd => rdd.sortBy(x => x)],
  ['the count of zipWithIndex', rdd => rdd.zipWithIndex()],
  ['both sides of a self-join', rdd => rdd.keyBy(x => x).join(rdd.keyBy(x => -x))],
  ['the repeats of cartesian', rdd => rdd.cartesian(sc.range(0, 2, 1, 2))],
])('%s count once', async (_, use) => {
  const { seen, rdd } = traced(2);
  await use(rdd).count();
  expect(seen.value).toEqual([1, 2, 3, 4, 5]);
});

test('misuse is an error that says what to do', async () => {
  const sum = sc.accumulator(0);
  const one = sc.range(0, 1, 1, 1);
  await expect(one.map(() => sum.value).collect()).rejects.toThrow(/can't be read in a task/);
  await expect(one.foreach(() => sum.add('1'))).rejects.toThrow(/adds numbers, but got a string/);
  const forgetful = sc.accumulator([], { add: (all, x) => void all.push(x), merge: a => a });
  await expect(one.foreach(x => forgetful.add(x))).rejects.toThrow(/add returned nothing/);
  expect(() => sc.accumulator([])).toThrow(/unless \{ add, merge \} follow/);
});
