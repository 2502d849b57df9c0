import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext } from '../support/context.js';
import { runFolderOf } from '../support/run-folder.js';
import { THRESHOLDS } from '../support/thresholds.js';

const ROWS = 8000;
const TOTAL = (ROWS * (ROWS - 1)) / 2;

async function setUp(options = {}) {
  const sc = freshContext(options);
  const seen = sc.accumulator(0);
  const pairs = sc.range(0, ROWS, 1, 4).map(x => {
    seen.add(1);
    return [`key ${x}`, x];
  });
  return { sc, seen, pairs, folder: await runFolderOf(sc) };
}

const DAMAGE = {
  deleted: path => rmSync(path),
  'cut short': path => truncateSync(path, 100),
  corrupt: path => writeFileSync(path, readFileSync(path).fill(7, 200, 210)),
};

describe('a shuffle block', () => {
  test.each(Object.keys(DAMAGE))('that is %s reruns its own map task, which counts no second time', async damage => {
    const { sc, seen, pairs, folder } = await setUp();
    const values = pairs.partitionBy(3).values();
    await values.count();
    expect(folder.blocks()).toHaveLength(4);
    DAMAGE[damage](folder.blocks()[0]);
    const stages = eventsOf(sc, 'stageStart');
    expect([await values.sum(), seen.value]).toEqual([TOTAL, ROWS]);
    expect(stages.map(stage => stage.tasks)).toEqual([3, 1]);
    await expect.poll(folder.blocks).toHaveLength(4);
  });

  test('is made again through every earlier shuffle, from the values of its first capture', async () => {
    const { sc, pairs, folder } = await setUp();
    let factor = 2;
    const values = pairs
      .partitionBy(2)
      .map(([key, x]) => [key, x * factor])
      .sortByKey(true, 2)
      .values();
    expect(await values.sum()).toBe(2 * TOTAL);
    factor = 5;
    for (const path of folder.blocks()) rmSync(path);
    const stages = eventsOf(sc, 'stageStart');
    expect(await values.sum()).toBe(2 * TOTAL);
    expect(stages.map(stage => stage.tasks)).toEqual([2, 2, 4]);
  });

  test('whose task gives other keys the second time has its readers redone, and mixes no two runs', async () => {
    const { sc, pairs, folder } = await setUp({ concurrency: 1 });
    const warnings = eventsOf(sc, 'warning');
    const scattered = pairs.map(([, x]) => [Math.random(), x]).partitionBy(3);
    await scattered.count();
    sc.on('taskEnd', function loseOne() {
      sc.off('taskEnd', loseOne);
      rmSync(folder.blocks()[0]);
    });
    const values = await scattered.values().collect();
    expect([values.length, new Set(values).size]).toEqual([ROWS, ROWS]);
    expect(warnings).toMatchObject([
      { code: 'ROWS_DIFFERED', message: expect.stringMatching(/partitionBy.*deterministic/) },
    ]);
  });
});

test('a cached block that no container holds is computed again', async () => {
  const { sc, seen, pairs, folder } = await setUp({ concurrency: 1 });
  const values = pairs.values().cache();
  await values.count();
  await expect(sc.range(1).foreach(() => process.exit(1))).rejects.toThrow(/exited/);
  rmSync(folder.blocks()[0]);
  const tasks = eventsOf(sc, 'taskEnd');
  expect([await values.sum(), seen.value]).toEqual([TOTAL, ROWS]);
  const done = tasks.filter(task => task.reason === 'done').map(({ metrics }) => metrics);
  expect(done.map(metrics => `${metrics.cacheStoreHits}${metrics.cacheMisses}`).sort()).toEqual([
    '01',
    '10',
    '10',
    '10',
  ]);
  await values.unpersist();
  expect(folder.blocks()).toEqual([]);
});

test('a lost checkpoint is an error that says why it stays lost', async () => {
  const { pairs, folder } = await setUp();
  await pairs.checkpoint().count();
  rmSync(folder.blocks()[0]);
  await expect(pairs.count()).rejects.toThrow(/lineage was cut/);
});

test('a wide shuffle takes two levels, keeps its order, and survives the loss of both', async () => {
  const sc = freshContext();
  const folder = await runFolderOf(sc);
  const stages = eventsOf(sc, 'stageStart');
  const inOrder = sc
    .range(0, 150 * 1200, 1, 150)
    .map(x => [x % 1200, [x, 'padding']])
    .groupByKey(150)
    .filter(([key, rows]) => rows.length === 150 && rows.every(([x], at) => x === key + at * 1200));
  expect(await inOrder.count()).toBe(1200);
  expect(stages.map(stage => [stage.name, stage.tasks])).toContainEqual(['regroup for groupByKey', 144]);
  for (const path of folder.blocks().filter((_, at) => at % 7 === 0)) rmSync(path);
  expect(await inOrder.count()).toBe(1200);
});

test('rows that are lost while they wait for a loop are an error with a code, not a gap', async () => {
  const { sc, folder } = await setUp();
  const tasks = eventsOf(sc, 'taskEnd');
  const large = sc.range(0, 2, 1, 2).map(x => String(x).repeat(200_000));
  const rows = large.toLocalIterator();
  await rows.next();
  await expect.poll(() => tasks.length, { timeout: 60_000 }).toBe(2);
  for (const path of folder.blocks()) rmSync(path);
  await expect(rows.next()).rejects.toMatchObject({ code: 'STORAGE_FAILED' });
});

test("a new container learns the classes of a checkpoint's rows", async () => {
  class Point {
    size() {
      return 2;
    }
  }
  const sc = freshContext({ concurrency: 1, maxAttempts: 1 });
  const points = sc.range(0, 3, 1, 1).map(() => new Point());
  await points.localCheckpoint().count();
  await expect(sc.range(1).foreach(() => process.exit(1))).rejects.toThrow(/exited/);
  expect(await points.map(point => point.size()).sum()).toBe(6);
});

test('a partial result that is lost before the last merge is computed again', async () => {
  const sc = freshContext({ concurrency: 1, ...THRESHOLDS.tiny });
  const [folder, seen] = [await runFolderOf(sc), sc.accumulator(0)];
  const tasks = eventsOf(sc, 'taskEnd');
  sc.on('taskEnd', () => tasks.length === 3 && rmSync(folder.blocks()[0]));
  const letters = sc.parallelize([...'abc'], 3).map(letter => seen.add(1) ?? letter);
  expect([await letters.reduce((a, b) => a + b), seen.value]).toEqual(['abc', 3]);
  expect(tasks.map(({ reason }) => reason)).toContain('missing-block');
});
