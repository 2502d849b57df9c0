import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { StreamingContext } from 'lambda-rdd';
import { expect, test } from 'vitest';
import { freshContext } from '../support/context.js';
import { runFolderOf } from '../support/run-folder.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

test('a long stream keeps only its last batches, in the store and in the driver', async () => {
  const sc = freshContext();
  const folder = await runFolderOf(sc);
  const ssc = new StreamingContext(sc, { batchMs: 1 });
  const names = sc.range(0, 2000, 1, 1).map(x => [`key ${x}`, x]);
  const queue = [];
  const inputs = [];
  const feed = () => {
    queue.push(sc.range(0, 2000, 1, 1).map(x => [`key ${x}`, 1]));
    // What the lineage would hold on to.
    inputs.push(new WeakRef(queue[0].node));
  };
  const sizes = [];
  const totals = [];
  ssc
    .queueStream(queue)
    .reduceByKeyAndWindow((a, b) => a + b, 3)
    .updateStateByKey((counts, total = 0) => total + counts[0], 1)
    .foreachRDD(async state => {
      totals.push(
        await state
          .join(names)
          .map(([, [total]]) => total)
          .max(),
      );
      sizes.push(folder.size());
      feed();
      if (sizes.length < 40) return;
      collectGarbage();
      expect(inputs.slice(0, 30).filter(input => input.deref())).toEqual([]);
      await ssc.stop();
    });
  feed();
  ssc.start();
  await ssc.awaitTermination();
  expect(totals.at(-1)).toBe(1 + 2 + 38 * 3);
  expect(sizes[10]).toBeGreaterThan(5);
  expect(Math.max(...sizes.slice(20))).toBeLessThanOrEqual(sizes[10]);
  expect(folder.blocks()).toEqual([]);
});
