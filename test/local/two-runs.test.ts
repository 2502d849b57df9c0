import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { singleton } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { scrambled } from '../support/pipelines/steps.js';
import { runFolderOf } from '../support/run-folder.js';

const ROWS = 8000;
const upTo = n => Array.from({ length: n }, (_, i) => i);
const ascending = rows => rows.toSorted((a, b) => a - b);
const byChance = () => Math.random() < 0.5;

describe('rows that vary between two passes', () => {
  const sc = sharedContext();
  sc.on('warning', () => {});
  const some = sc.range(0, ROWS, 1, 4).filter(byChance);

  test('are numbered with no gap or repeat, and count once', async () => {
    const seen = sc.accumulator(0);
    const numbered = some.filter(() => seen.add(1) ?? true).zipWithIndex();
    const ids = await numbered.values().collect();
    expect([ids, seen.value]).toEqual([upTo(ids.length), ids.length]);
  });

  test('are numbered so before a shuffle, a cache and a save', async () => {
    const ids = () => some.zipWithIndex().values();
    const path = join(tempDir(), 'out');
    await ids().saveAsTextFile(path);
    const saved = readdirSync(path).flatMap(name => readFileSync(join(path, name), 'utf8').match(/\d+/g) ?? []);
    for (const rows of [await ids().repartition(3).collect(), await ids().cache().collect(), saved.map(Number)]) {
      expect(rows.length).toBeGreaterThan(ROWS / 3);
      expect(ascending(rows)).toEqual(upTo(rows.length));
    }
  });

  test('give takeSample, histogram and sampleByKeyExact one run', async () => {
    const sample = await some.takeSample(false, ROWS);
    expect(sample.filter(Number.isInteger)).toHaveLength(new Set(sample).size);
    const [, counts] = await sc
      .range(0, 40, 1, 2)
      .map(() => Math.random() ** -9)
      .histogram(3);
    expect(counts.reduce((a, b) => a + b)).toBe(40);
    const pairs = sc.range(0, ROWS, 1, 4).keyBy(byChance);
    expect(
      await pairs
        .sampleByKeyExact(
          false,
          new Map([
            [true, 1],
            [false, 1],
          ]),
        )
        .count(),
    ).toBe(ROWS);
  });

  test('meet every row of the other side of a product alike', async () => {
    const pairs = await sc
      .range(0, 5, 1, 1)
      .map(Math.random)
      .cartesian(sc.range(0, 3, 1, 3))
      .collect();
    expect([pairs.length, new Set(pairs.map(([draw]) => draw)).size]).toEqual([15, 5]);
  });

  test('are zipped with themselves', async () => {
    const pairs = scrambled(sc.range(0, 100, 1, 2)).map(x => [x, -x - 1]);
    const zipped = await pairs.keys().zip(pairs.values()).collect();
    expect(zipped.map(([key, value]) => key + value)).toEqual(Array(100).fill(-1));
  });

  test('fail a loop that has had some of them, with the remedy', async () => {
    const own = freshContext({ concurrency: 1 });
    const runs = singleton(() => ({ count: 0 }));
    // Partition 4 has one more row in each run, and is past those that run ahead of the loop.
    const growing = own.range(0, 6, 1, 6).flatMap(x => Array(x === 4 ? ++runs.get().count : 1).fill(x));
    const ids = [];
    const readAll = async () => {
      for await (const id of growing.zipWithIndex().values()) ids.push(id);
    };
    await expect(readAll()).rejects.toMatchObject({
      code: 'STORAGE_FAILED',
      message: expect.stringMatching(/checkpoint\(\)/),
    });
    expect(ids).toEqual(upTo(ids.length));
  });

  test('cost nothing where they do not vary', async () => {
    const [stages, warnings] = [eventsOf(sc, 'stageStart'), eventsOf(sc, 'warning')];
    expect(
      await scrambled(sc.range(0, 100, 1, 4))
        .zipWithIndex()
        .values()
        .collect(),
    ).toEqual(upTo(100));
    expect([stages.length, warnings]).toEqual([2, []]);
  });
});

describe('randomSplit', () => {
  const both = async ([train, test]) => ascending([...(await train.collect()), ...(await test.collect())]);

  test('puts each row in one split, also when their order varies between jobs', async () => {
    const sc = freshContext();
    expect(await both(scrambled(sc.range(0, 1000, 1, 2)).randomSplit([4, 1], 1))).toEqual(upTo(1000));
  });

  test('shows a later action its own values', async () => {
    let offset = 0;
    const splits = freshContext()
      .range(0, 50, 1, 2)
      .map(x => x + offset)
      .randomSplit([1, 1], 1);
    expect(await both(splits)).toEqual(upTo(50));
    offset = 100;
    expect(await both(splits)).toEqual(upTo(50).map(x => x + 100));
  });

  test('passes on rows that cannot be kept, with a warning', async () => {
    const sc = freshContext();
    const warnings = eventsOf(sc, 'warning');
    const splits = sc
      .range(0, 50, 1, 2)
      .map(x => () => x)
      .randomSplit([1, 1], 1);
    expect(await both(splits.map(split => split.map(get => get())))).toEqual(upTo(50));
    expect(warnings.map(({ code }) => code)).toEqual(['SPLITS_NOT_KEPT']);
  });

  test('fails when the run that one split came from is lost for good', async () => {
    const sc = freshContext({ concurrency: 1, maxAttempts: 1 });
    sc.on('warning', () => {});
    const folder = await runFolderOf(sc);
    const [train, test] = scrambled(sc.range(0, 1000, 1, 2)).randomSplit([4, 1], 1);
    await train.count();
    await expect(sc.range(1).foreach(() => process.exit(1))).rejects.toThrow(/exited/);
    for (const path of folder.blocks()) rmSync(path);
    await expect(test.count()).rejects.toMatchObject({
      code: 'STORAGE_FAILED',
      message: expect.stringMatching(/could overlap/),
    });
  });
});

describe('a lost block whose rows come out otherwise', () => {
  /** Loses every block after the given number of tasks of the next job. */
  async function setUp() {
    const sc = freshContext({ concurrency: 1, maxAttempts: 1 });
    const folder = await runFolderOf(sc);
    function loseAfter(tasks) {
      let ended = 0;
      sc.on('taskEnd', () => ++ended === tasks && folder.blocks().forEach(path => void rmSync(path)));
    }
    const rows = scrambled(sc.range(0, ROWS, 1, 1)).map(x => `${x}`.padEnd(20));
    return { sc, folder, loseAfter, rows, warnings: eventsOf(sc, 'warning') };
  }

  test.each([
    ['repartition', 3, rows => rows.repartition(4)],
    ['a shuffle that is half done below it', 3, rows => rows.repartition(4).repartition(2)],
    ['a shuffle that is whole below it', 6, rows => rows.repartition(4).repartition(2)],
    ['a cache below it', 3, rows => rows.repartition(4).cache()],
  ])('has all redone after %s, and counts each row once', async (_, tasks, build) => {
    const { sc, loseAfter, rows, warnings } = await setUp();
    const total = sc.accumulator(0);
    loseAfter(tasks);
    const numbers = build(rows).map(text => total.add(Number(text)) ?? Number(text));
    expect(ascending(await numbers.collect())).toEqual(upTo(ROWS));
    expect([total.value, warnings[0].code]).toEqual([(ROWS * (ROWS - 1)) / 2, 'ROWS_DIFFERED']);
  });

  test('has a shuffle of an earlier job redone, when the two meet', async () => {
    const { sc, folder } = await setUp();
    const draws = sc
      .range(0, ROWS, 1, 2)
      .map(x => [x, Math.random()])
      .cache();
    await draws.count();
    const cached = folder.blocks();
    const moved = draws.partitionBy(2);
    await moved.count();
    await expect(sc.range(1).foreach(() => process.exit(1))).rejects.toThrow(/exited/);
    for (const path of cached) rmSync(path);
    expect(
      await moved
        .join(draws)
        .filter(([, [a, b]]) => a === b)
        .count(),
    ).toBe(ROWS);
  });

  test('takes one round for any number of blocks', async () => {
    const { sc, loseAfter } = await setUp();
    const jobs = eventsOf(sc, 'stageStart');
    loseAfter(31);
    expect(
      await sc
        .range(0, 30 * 1000, 1, 30)
        .map(x => [Math.random(), x, 'padding'])
        .repartition(2)
        .count(),
    ).toBe(30_000);
    expect(jobs.filter(({ name }) => name.endsWith('count'))).toHaveLength(2);
  });

  test('fails a loop that has had rows of the first run', async () => {
    const { folder, rows } = await setUp();
    const iterator = rows.repartition(8).toLocalIterator();
    await iterator.next();
    for (const path of folder.blocks()) rmSync(path);
    const readOn = async () => {
      for await (const _ of iterator);
    };
    await expect(readOn()).rejects.toMatchObject({
      code: 'STORAGE_FAILED',
      message: expect.stringMatching(/mix two runs.*checkpoint/),
    });
  });
});
