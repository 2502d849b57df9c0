import { setTimeout as sleep } from 'node:timers/promises';
import { StreamingContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';

const sc = sharedContext();
const batchMs = 5;

/** Runs a stream over batches of letters, and gives each output's rows as text. */
async function outputs(batches, build, count = batches.length) {
  const ssc = new StreamingContext(sc, { batchMs });
  const seen = [];
  build(ssc.queueStream(batches.map(text => sc.parallelize([...text], 1)))).foreachRDD(async rdd => {
    if (
      seen.push(
        (await rdd.collect())
          .map(row => [row].flat(2).join(''))
          .sort()
          .join(' '),
      ) === count
    )
      await ssc.stop();
  });
  ssc.start();
  expect(await ssc.awaitTermination()).toBe(true);
  return seen;
}

const ones = stream => stream.map(letter => [letter, 1]);

describe('a queue', () => {
  test('gives one RDD a batch, an empty one when it has none, and sees later pushes', async () => {
    const ssc = new StreamingContext(sc, { batchMs });
    const queue = [sc.parallelize([1])];
    const seen = [];
    const times = [];
    ssc.queueStream(queue).foreachRDD(async (rdd, timeMs) => {
      times.push(timeMs);
      seen.push(await rdd.collect());
      if (seen.length === 2) queue.push(sc.parallelize([2]), sc.parallelize([3]));
      if (seen.length === 3) await ssc.stop();
    });
    ssc.start();
    await ssc.awaitTermination();
    expect(seen).toEqual([[1], [], [2]]);
    expect(times.map(timeMs => timeMs - times[0])).toEqual([0, 5, 10]);
    expect(queue).toHaveLength(1);
  });

  test('row and pair operators work batch by batch', async () => {
    const counts = stream => ones(stream.filter(x => x !== 'x').flatMap(x => [x, x])).reduceByKey((a, b) => a + b);
    expect(await outputs(['abax', 'b'], counts)).toEqual(['a4 b2', 'b2']);
    expect(await outputs(['ab', ''], stream => stream.count().union(stream.reduce((a, b) => a + b)))).toEqual([
      '2 ab',
      '0',
    ]);
    expect(await outputs(['aab'], stream => ones(stream).join(stream.countByValue()))).toEqual(['a12 a12 b11']);
  });

  test('transform joins a batch with a fixed RDD', async () => {
    const names = sc.parallelize([['a', 'Ann']]);
    expect(await outputs(['ab', 'b'], stream => ones(stream).transform(rdd => rdd.join(names)))).toEqual(['a1Ann', '']);
  });

  test('a window holds its last batches, and slides', async () => {
    expect(await outputs([...'abcdef'], stream => stream.window(15, 10), 3)).toEqual(['a b', 'b c d', 'd e f']);
    const counts = stream => ones(stream).reduceByKeyAndWindow((a, b) => a + b, 10);
    expect(await outputs(['aa', 'ab', ''], counts)).toEqual(['a2', 'a3 b1', 'a1 b1']);
  });

  test('updateStateByKey also visits keys with no new rows, and drops on undefined', async () => {
    const fading = stream => ones(stream).updateStateByKey((rows, n = 0) => n + 2 * rows.length - 1 || undefined, 1);
    expect(await outputs(['aab', 'c', '', ''], fading)).toEqual(['a3 b1', 'a2 c1', 'a1', '']);
  });
});

describe('an iterable', () => {
  test('is read no faster than batches take it, and its end ends the stream', async () => {
    let pulled = 0;
    async function* numbers() {
      while (pulled < 10) yield pulled++;
    }
    const ssc = new StreamingContext(sc, { batchMs });
    const seen = [];
    ssc.iterableStream(numbers(), { maxRowsPerBatch: 3, partitions: 1 }).foreachRDD(async rdd => {
      seen.push([await rdd.collect(), pulled]);
    });
    ssc.start();
    await ssc.awaitTermination();
    expect(seen).toEqual([
      [[0, 1, 2], 6],
      [[3, 4, 5], 9],
      [[6, 7, 8], 10],
      [[9], 10],
    ]);
  });

  test.each([
    [true, [[1, 2]]],
    [false, []],
  ])('a stop with graceful: %s decides about rows that were read, and open windows', async (graceful, expected) => {
    let hasRead;
    const read = new Promise(resolve => {
      hasRead = resolve;
    });
    async function* stalling() {
      yield* [1, 2];
      hasRead();
      await new Promise(() => {});
    }
    const ssc = new StreamingContext(sc, { batchMs: 600_000 });
    const seen = [];
    ssc
      .iterableStream(stalling())
      .window(1_800_000, 1_800_000)
      .foreachRDD(async rdd => seen.push(await rdd.collect()));
    ssc.start();
    await read;
    expect(await ssc.awaitTermination(1)).toBe(false);
    await ssc.stop({ graceful });
    expect(seen).toEqual(expected);
  });

  test('gives each row to the batch of its time, also after a slow batch', async () => {
    let release;
    const allGiven = new Promise(resolve => {
      release = resolve;
    });
    async function* clock() {
      for (let tick = 0; tick < 8; tick++) yield await sleep(30).then(Date.now);
      release();
    }
    const ssc = new StreamingContext(sc, { batchMs: 40 });
    const lateMs = [];
    ssc.iterableStream(clock()).foreachRDD(async (rdd, timeMs) => {
      await allGiven;
      for (const cameMs of await rdd.collect()) lateMs.push(Math.max(0, cameMs - timeMs));
    });
    ssc.start();
    await ssc.awaitTermination();
    expect(lateMs).toEqual(Array(8).fill(0));
  });

  test('that fails ends the stream with its error, after the rows before it', async () => {
    async function* breaking() {
      yield 1;
      throw new Error('cut off');
    }
    const ssc = new StreamingContext(sc, { batchMs });
    const seen = [];
    ssc.iterableStream(breaking()).foreachRDD(async rdd => seen.push(...(await rdd.collect())));
    ssc.start();
    await expect(ssc.awaitTermination()).rejects.toThrow('cut off');
    expect(seen).toEqual([1]);
  });
});

test("a failing batch ends the stream, and its error names the user's line", async () => {
  await expect(outputs(['a'], stream => stream.map(x => JSON.parse(x)))).rejects.toThrow(/JSON/);
  const pending = new Promise(() => {});
  await expect(outputs(['a'], stream => stream.map(() => pending))).rejects.toThrow(
    /at map \(.*streaming\.test\.ts:\d+/,
  );
});

test('a set-up that cannot work is refused', () => {
  const ssc = new StreamingContext(sc, { batchMs: 10 });
  const stream = ssc.queueStream([]);
  expect(() => new StreamingContext(sc, {})).toThrow(/batchMs/);
  expect(() => stream.window(25)).toThrow(/multiple of the stream's interval, 10 ms/);
  expect(() => stream.union(stream.window(20, 20))).toThrow(/same interval/);
  expect(() => ssc.start()).toThrow(/no output/);
});
