import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { lazy, singleton, transient } from 'lambda-rdd';
import { expect, test } from 'vitest';
import { pool } from '../behaviour/fixtures/pool.js';
import { eventsOf, sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext({ concurrency: 1 });
const withoutPlaces = text => text.replace(/ \(test\/local\/explain.test.ts:\d+:\d+\)/g, '');

test('it lists the stages and their partitions, and starts no job', async () => {
  const jobs = eventsOf(sc, 'jobStart');
  const left = sc.range(0, 8, 1, 4).keyBy(n => n % 2);
  const sorted = left.join(sc.parallelize([[0, 'a']], 2), 3).sortByKey();
  expect(withoutPlaces(await sorted.explain()).split('\n\n')).toEqual([
    'Stage 0: 4 partitions, shuffled for join\n  range\n  keyBy',
    'Stage 1: 2 partitions, shuffled for join\n  parallelize',
    expect.stringMatching(
      /^Stage 2: 3 partitions, sampled to choose ranges of keys\n {2}join: reads stage 0, reads stage 1/,
    ),
    expect.stringMatching(/^Stage 3: 3 partitions, shuffled for sortByKey\n {2}join: reads stage 0, reads stage 1/),
    'Stage 4: 3 partitions, for the action\n  sortByKey: reads stage 3',
  ]);
  expect(jobs).toEqual([]);
});

test('it says what is copied, what is a singleton and what is left behind, and shows no value', async () => {
  const token = 'hunter2'.repeat(1000);
  const client = singleton(() => ({}));
  const scratch = lazy(() => []);
  const table = sc.broadcast(['swordfish']);
  const holder = transient({ socket: new Socket() }, 'socket');
  const text = await sc
    .range(1)
    .map(() => [token, client.get(), scratch.get(), table.value, holder, pool])
    .explain();
  expect(text).toMatch(/copied +token \(6.8 KB\)/);
  expect(text).toMatch(/singleton +client \(from singleton\(\)\)/);
  expect(text).toMatch(/singleton +table \(from broadcast\(\)\)/);
  expect(text).toMatch(/singleton +pool \(from .*pool/);
  expect(text).toMatch(/left behind +.*socket \(transient\)/);
  expect(text).toMatch(/left behind +scratch \(lazy/);
  expect(text).not.toMatch(/hunter2|swordfish/);
});

test('it rejects as the action would, with the culprits of every stage', async () => {
  const [first, second] = [new Socket(), new Socket()];
  const before = sc.range(1).map(() => first.pending);
  const after = before.repartition(2).map(() => second.pending);
  await expect(after.explain()).rejects.toMatchObject({
    code: 'NOT_SERIALIZABLE',
    message: expect.stringMatching(/first → Socket.*second → Socket/s),
  });
});

test('a later action still sees the values and files of its own time, and then its results are reused', async () => {
  const dir = tempDir();
  writeFileSync(join(dir, 'a.txt'), '1\n');
  let factor = 2;
  const cached = sc
    .textFile(dir)
    .map(line => Number(line) * factor)
    .cache();
  const shuffled = cached.repartition(1);
  expect(withoutPlaces(await shuffled.explain())).toMatch(
    /^Stage 0: 1 partition.*\n {2}textFile\n {2}map: fills the cache\n.*factor/,
  );
  factor = 10;
  writeFileSync(join(dir, 'b.txt'), '2\n');
  expect(await shuffled.collect()).toEqual([10, 20]);
  expect(withoutPlaces(await cached.explain())).toMatch(/for the action\n {2}map: reads the cache$/);
  expect(withoutPlaces(await shuffled.explain())).toMatch(
    /^Stage 0: .*\n {2}repartition: reads an earlier job's shuffle$/,
  );
});

test('a lineage that joins itself many times over is listed once', async () => {
  const dir = tempDir();
  writeFileSync(join(dir, 'a.txt'), 'a\n');
  let rdd = sc.textFile(dir);
  for (let round = 0; round < 60; round++) rdd = rdd.union(rdd).coalesce(1).repartition(1).union(rdd).coalesce(1);
  expect((await rdd.explain()).match(/^Stage/gm)).toHaveLength(61);
});
