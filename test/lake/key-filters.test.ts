// A join leaves out of its shuffle the rows that can't match, and nothing else about it changes.
import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { runFolderOf } from '../support/run-folder.js';
import { withThresholds } from '../support/thresholds.js';

const sc = sharedContext();
const add = (a, b) => a + b;
const ROWS = 50_000;
const largeOf = context => context.range(0, ROWS, 1, 3).map(id => [id, { id, text: `row number ${id}` }]);
const smallOf = context => context.range(0, 100, 1, 2).map(at => [at * 7, at]);

async function withBytes(context, job) {
  const tasks = eventsOf(context, 'taskEnd');
  const answer = await job();
  return [answer, tasks.reduce((sum, { metrics }) => sum + metrics.shuffleWriteBytes, 0)];
}

test.each([
  ['join', 100, (large, small) => large.join(small)],
  ['join, turned round', 100, (large, small) => small.join(large)],
  ['rightOuterJoin', 100, (large, small) => large.rightOuterJoin(small)],
  ['leftOuterJoin', 100, (large, small) => small.leftOuterJoin(large)],
  ['subtractByKey', 0, (large, small) => small.subtractByKey(large)],
  ['join after reduceByKey', 100, (large, small) => large.join(small.reduceByKey(add, 3))],
])('%s shuffles little of its larger side', async (_, count, build) => {
  const [, all] = await withBytes(sc, () => largeOf(sc).partitionBy(3).count());
  const [answer, bytes] = await withBytes(sc, () => build(largeOf(sc), smallOf(sc)).count());
  expect(answer).toBe(count);
  expect(bytes).toBeLessThan(all / 20);
});

test('a shuffle that the user holds keeps all its rows', async () => {
  const placed = largeOf(sc).partitionBy(3);
  expect([await placed.join(smallOf(sc)).count(), await placed.count()]).toEqual([100, ROWS]);
});

test("a row that can't match needn't be able to travel", async () => {
  const large = largeOf(sc).map(([id, row]) => (id < 10 ? [-1, () => row] : [id, row]));
  expect(await large.join(smallOf(sc)).count()).toBe(98);
});

test('a smaller side that turns out to have very many keys filters nothing', async () => {
  const many = sc.parallelize([300_000], 1).flatMap(length => Array.from({ length }, (_, at) => [-at + 10, at]));
  expect(await largeOf(sc).join(many).count()).toBe(11);
});

const KEYS = [id => id, id => `key ${id}`, id => [id % 3, `é${id}`], id => ({ at: new Date(id) }), id => BigInt(id)];
const JOINS = ['join', 'leftOuterJoin', 'rightOuterJoin', 'fullOuterJoin', 'subtractByKey'];

test.each([
  ['as usual', { filteredJoinBytes: 0 }],
  ['in legs', { filteredJoinBytes: 0, legSteps: 90 }],
])('seeded joins give the same rows in the same order, filtered or not, %s', async (_, thresholds) => {
  const contexts = [thresholds, { filteredJoinBytes: Infinity }].map(each => freshContext(withThresholds(each)));
  const ids = (minLength, maxLength) => fc.array(fc.nat(120), { minLength, maxLength, size: 'max' });
  const joins = fc.record({
    sides: fc.tuple(ids(150, 300), ids(0, 40)),
    keyOf: fc.constantFrom(...KEYS),
    method: fc.constantFrom(...JOINS),
    isTurned: fc.boolean(),
    // Enough to make the side with less input the larger in the shuffle, or to make the filtered side the smaller.
    padding: fc.constantFrom(0, 40, 5000),
  });
  let filtered = 0;
  const property = fc.asyncProperty(joins, async ({ sides, keyOf, method, isTurned, padding }) => {
    const outcomes = contexts.map(context => {
      const [large, small] = sides.map((own, side) =>
        context
          .parallelize(own, 2 + side)
          .zipWithUniqueId()
          .map(([id, number]) => [keyOf(id), { number, text: 'x'.repeat(side * padding) }]),
      );
      return withBytes(context, () => (isTurned ? small[method](large) : large[method](small)).glom().collect());
    });
    const [[rows, bytes], [expected, allBytes]] = await Promise.all(outcomes);
    expect(rows).toStrictEqual(expected);
    if (bytes < allBytes) filtered++;
  });
  await fc.assert(property, { numRuns: 30, seed: 17, endOnFailure: true });
  expect(filtered).toBeGreaterThan(8);
});

test('if the smaller side is lost and gives other keys, the larger is shuffled again', async () => {
  const context = freshContext(withThresholds({ keptInlineBytes: 0, filteredJoinBytes: 0 })).on('warning', () => {});
  const folder = await runFolderOf(context);
  const stages = eventsOf(context, 'stageStart');
  let blocksOfSmall = [];
  context.on('stageEnd', ({ stageId }) => {
    if (stageId === stages[0].stageId && blocksOfSmall.length === 0) blocksOfSmall = folder.blocks();
  });
  const small = context.range(0, 20, 1, 1).map(at => [Math.floor(Math.random() * 1000), at]);
  const joined = context
    .range(0, 1000, 1, 1)
    .map(id => [id, id])
    .join(small, 1);
  expect(await joined.count()).toBe(20);
  for (const path of blocksOfSmall) rmSync(path);
  expect(await joined.count()).toBe(20);
  expect(stages.filter(({ stageId }) => stageId === stages[1].stageId)).toHaveLength(2);
});

test('a filter that is lost is stored again', async () => {
  const context = freshContext(withThresholds({ keptInlineBytes: 0 }));
  const folder = await runFolderOf(context);
  let lost = 0;
  context.on('stageStart', () => {
    for (const path of lost === 0 ? folder.blocks(/^keys-/) : []) {
      rmSync(path);
      lost++;
    }
  });
  expect([await largeOf(context).join(smallOf(context)).count(), lost]).toEqual([100, 1]);
});
