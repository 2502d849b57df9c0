import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext();

test('toDebugString shows each call once, with names, shuffles and caches', () => {
  const words = sc.parallelize(['a', 'b'], 2).setName('words').cache();
  const counts = words.map(word => [word, 1]).reduceByKey((a, b) => a + b, 3);
  const text = counts.join(words.keyBy(word => word)).toDebugString();
  expect(text).toMatch(/^\(3\) join \(test\/behaviour\/lineage\.test\.ts:\d+:\d+\)/);
  expect(text.replaceAll(/ \(test.*?\)/g, '').split('\n')).toEqual([
    '(3) join [shuffle]',
    '  (3) reduceByKey [shuffle]',
    '    (2) map',
    '    (2) parallelize ["words", cached]',
    '  (2) keyBy',
    '  (2) parallelize [as above]',
  ]);
});

test('a name shows in its stage, and an RDD knows its context', async () => {
  const stages = eventsOf(sc, 'stageStart');
  const rdd = sc.range(1).map(String).setName('digits');
  await rdd.count();
  expect(stages.map(stage => stage.name)).toEqual(['range → digits → count']);
  expect(rdd.name).toBe('digits');
  expect(rdd.context).toBe(sc);
});

test('reduceByKeyLocally merges equal keys in order, in one stage', async () => {
  const stages = eventsOf(sc, 'stageStart');
  const pairs = sc.parallelize([...'abcd'], 2).keyBy(letter => [letter === 'b']);
  expect([...(await pairs.reduceByKeyLocally((a, b) => a + b))]).toEqual([
    [[false], 'acd'],
    [[true], 'b'],
  ]);
  expect(stages).toHaveLength(1);
});

test('localCheckpoint writes nothing to the checkpoint folder', async () => {
  const own = freshContext();
  own.setCheckpointDir(tempDir());
  const rdd = own.range(1).map(Math.random).localCheckpoint();
  expect(await rdd.collect()).toEqual(await rdd.collect());
  expect([rdd.isCheckpointed(), rdd.getCheckpointFile()]).toEqual([true, undefined]);
});

test('mapPartitions may return the partition itself, as when it skips a header', async () => {
  const body = sc.parallelize(['header', 'a', 'b', 'c'], 2).mapPartitionsWithIndex(async (index, rows) => {
    if (index === 0) await rows[Symbol.asyncIterator]().next();
    return rows;
  });
  expect(await body.collect()).toEqual(['a', 'b', 'c']);
});

test('a checkpoint that was asked for during a job that fails is written by the next', async () => {
  const rdd = sc.range(2).map(String).cache();
  const controller = new AbortController();
  const failing = rdd.count({ signal: controller.signal });
  rdd.checkpoint();
  controller.abort(new Error('enough'));
  await expect(failing).rejects.toThrow('enough');
  expect(await rdd.collect({ signal: AbortSignal.timeout(60_000) })).toEqual(['0', '1']);
  expect(rdd.isCheckpointed()).toBe(true);
});

test("a branch that reads only a partition's first row does not stand for the whole in an accumulator", async () => {
  const seen = sc.accumulator(0);
  const rows = sc.range(0, 5, 1, 1).filter(() => seen.add(1) ?? true);
  const heads = rows.mapPartitions(async partition => {
    for await (const row of partition) return [row];
  });
  expect(await heads.union(rows).count()).toBe(6);
  expect(seen.value).toBe(5);
});

test('a listener that throws is an uncaught exception, and leaves the job and its accumulators whole', async () => {
  const own = freshContext();
  const uncaught = [];
  process.setUncaughtExceptionCaptureCallback(error => uncaught.push(error.message));
  onTestFinished(() => process.setUncaughtExceptionCaptureCallback(null));
  const names = ['jobStart', 'stageEnd'];
  for (const name of names) {
    own.on(name, () => {
      throw new Error(name);
    });
  }
  const seen = own.accumulator(0);
  await own.range(0, 3, 1, 1).foreach(() => seen.add(1));
  await setImmediate();
  expect([seen.value, uncaught]).toEqual([3, names]);
});

test('a stage that fills a cache names the shuffle behind it as its parent, and a later one none', async () => {
  const stages = eventsOf(sc, 'stageStart');
  const cached = sc.range(0, 4, 1, 2).repartition(2).cache();
  await cached.count();
  await cached.count();
  expect(stages.map(({ parentIds }) => parentIds)).toEqual([[], [stages[0].stageId], []]);
});
