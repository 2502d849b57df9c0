import { HashPartitioner, RangePartitioner } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { THRESHOLDS } from '../support/thresholds.js';

const sc = sharedContext();
const upTo = n => Array.from({ length: n }, (_, i) => i);
const sorted = async rdd => (await rdd.collect()).sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
const pairsOf = text => text.split(' ').map(word => [word[0], Number(word.slice(1))]);

const left = sc.parallelize(pairsOf('a1 b2 a3 c4 a5'), 2);
const right = sc.parallelize(pairsOf('a6 d7 b8 b9'), 2);

describe('combining by key', () => {
  test('values meet in the order of their partitions', async () => {
    expect(
      await left
        .mapValues(String)
        .reduceByKey((a, b) => a + b)
        .collectAsMap(),
    ).toEqual(new Map(Object.entries({ a: '135', b: '2', c: '4' })));
    expect(await left.groupByKey().lookup('a')).toEqual([[1, 3, 5]]);
    expect(await sorted(sc.range(0, 5, 1, 2).groupBy(x => x % 2))).toEqual([
      [0, [0, 2, 4]],
      [1, [1, 3]],
    ]);
  });

  test('each key gets a fresh zero in each partition', async () => {
    const lists = left.aggregateByKey(
      { seen: [] },
      (list, x) => {
        list.seen.push(x);
        return list;
      },
      (a, b) => ({ seen: [...a.seen, '|', ...b.seen] }),
    );
    expect(await sorted(lists.mapValues(list => list.seen.join('')))).toEqual([
      ['a', '1|35'],
      ['b', '2'],
      ['c', '4'],
    ]);
    expect(await sorted(left.foldByKey(10, (a, b) => a + b))).toEqual(pairsOf('a29 b12 c14'));
  });

  test('countApproxDistinctByKey is within three standard errors for each key', async () => {
    const pairs = sc.range(0, 60_000, 1, 3).map(x => (x % 2 ? ['many', x % 20_000] : ['few', { n: x % 6 }]));
    const counts = await pairs.countApproxDistinctByKey(0.02, 2).collectAsMap();
    expect(counts.get('few')).toBe(3);
    expect(Math.abs(counts.get('many') / 10_000 - 1)).toBeLessThan(0.06);
  });

  test('combineByKey creates, adds and merges', async () => {
    const traced = left.combineByKey(
      x => `c${x}`,
      (text, x) => `${text}+${x}`,
      (a, b) => `${a}|${b}`,
    );
    expect(await traced.lookup('a')).toEqual(['c1|c3+5']);
  });

  test('keys compare by value, and types stay apart', async () => {
    const keys = [
      1,
      '1',
      1n,
      NaN,
      NaN,
      0,
      -0,
      [1, 2],
      [1, 2],
      { a: 1, b: 2 },
      { b: 2, a: 1 },
      new Date(5),
      new Date(5),
    ];
    const counts = [...(await sc.parallelize([...keys, undefined, null], 3).countByValue()).values()];
    expect(counts.sort()).toEqual([1, 1, 1, 1, 1, 2, 2, 2, 2, 2]);
  });

  test('short strings whose characters have the same low bytes stay apart', async () => {
    const keys = ['aa', 'aš', 'ša', 'šš', '`š', 'a', '\0a'];
    expect([...(await sc.parallelize(keys, 1).countByValue()).keys()].sort()).toEqual(keys.toSorted());
  });

  test('a class of the driver keeps its methods in a stage that never names it', async () => {
    class Money {
      constructor(cents) {
        this.cents = cents;
      }
      plus(other) {
        return new Money(this.cents + other.cents);
      }
    }
    const [total] = await left
      .mapValues(x => new Money(x))
      .partitionBy(2)
      .reduceByKey((a, b) => a.plus(b))
      .lookup('a');
    expect(total).toBeInstanceOf(Money);
    expect(total.cents).toBe(9);
  });
});

describe('joins and sets', () => {
  const rows = async rdd => (await sorted(rdd)).map(([key, [a, b]]) => `${key}${a ?? '-'}${b ?? '-'}`).join(' ');

  test('the four joins', async () => {
    expect(await rows(left.join(right))).toBe('a16 a36 a56 b28 b29');
    expect(await rows(left.leftOuterJoin(right))).toBe('a16 a36 a56 b28 b29 c4-');
    expect(await rows(left.rightOuterJoin(right))).toBe('a16 a36 a56 b28 b29 d-7');
    expect(await rows(right.fullOuterJoin(left))).toBe('a61 a63 a65 b82 b92 c-4 d7-');
    expect(await left.leftOuterJoin(right).lookup('c')).toStrictEqual([[4, undefined]]);
  });

  test('cogroup of three', async () => {
    expect(await sorted(left.cogroup(right, sc.parallelize(pairsOf('e0')), 1).filter(([key]) => key > 'b'))).toEqual([
      ['c', [[4], [], []]],
      ['d', [[], [7], []]],
      ['e', [[], [], [0]]],
    ]);
  });

  test('intersection removes duplicates, and subtract keeps them', async () => {
    expect(await sorted(left.keys().intersection(right.keys()))).toEqual(['a', 'b']);
    expect(await sorted(left.keys().subtract(sc.parallelize(['b', 'b'])))).toEqual(['a', 'a', 'a', 'c']);
    expect(await sorted(right.subtractByKey(left))).toEqual([['d', 7]]);
    expect(await sorted(left.keys().distinct())).toEqual(['a', 'b', 'c']);
  });
});

describe('sorting', () => {
  const scattered = upTo(3000).map(i => [(i * 7919) % 500, i]);

  test.each([true, false])('is stable, and fills partitions evenly (ascending: %s)', async ascending => {
    const parts = await sc.parallelize(scattered, 2).sortByKey(ascending, 3).glom().collect();
    expect(parts.flat()).toEqual(scattered.toSorted(([a], [b]) => (ascending ? a - b : b - a)));
    for (const part of parts) expect(Math.abs(part.length - 1000)).toBeLessThan(300);
  });

  test('orders strings by code unit, and arrays element by element', async () => {
    const words = ['b', 'B', '\u{1F600}', '\uFF5E', '', 'ab', 'a', 'a\0'];
    expect(
      await sc
        .parallelize(words, 2)
        .sortBy(word => word)
        .collect(),
    ).toEqual(words.toSorted());
    expect(
      await sc
        .parallelize([10, 9, 100], 1)
        .sortBy(async x => [x % 2, x])
        .collect(),
    ).toEqual([10, 100, 9]);
  });

  test('refuses keys that have no common order', async () => {
    await expect(
      sc
        .parallelize([1, 'a'], 1)
        .sortBy(x => x)
        .collect(),
    ).rejects.toThrow(/no order between/);
  });
});

describe('partitioners', () => {
  class ByParity {
    numPartitions = 2;
    getPartition(key) {
      return key % 2;
    }
  }
  const numbers = sc.parallelize([5, 2, 3, 4, 1], 2).keyBy(x => x);

  test('a custom one places the keys, and lookup reads one partition', async () => {
    const placed = numbers.repartitionAndSortWithinPartitions(new ByParity());
    expect(await placed.keys().glom().collect()).toEqual([
      [2, 4],
      [1, 3, 5],
    ]);
    const tasks = eventsOf(sc, 'taskStart');
    expect(await placed.lookup(3)).toEqual([3]);
    expect(tasks.map(task => task.partitionId)).toEqual([1]);
  });

  test.each([
    [2, 4],
    [4, 2],
  ])('a layout of %d partitions is not taken for one of %d', async (before, after) => {
    expect(await left.partitionBy(before).partitionBy(after).glom().count()).toBe(after);
  });

  test('distinct keeps a layout, with no shuffle, unless it is only promised', async () => {
    const placed = left.union(left).partitionBy(3);
    await placed.count();
    const [expected, stages] = [await sorted(left), eventsOf(sc, 'stageStart')];
    expect(await sorted(placed.distinct())).toEqual(expected);
    expect([stages.length, placed.distinct(3).partitioner]).toEqual([1, placed.partitioner]);
    expect([placed.distinct(2).partitioner, await placed.distinct(2).getNumPartitions()]).toEqual([undefined, 2]);
    const promised = placed.mapPartitions(() => ['same'], { preservesPartitioning: true });
    expect(await promised.distinct().collect()).toEqual(['same']);
  });

  test('a union joins like partitions of one layout, and keeps the layout beside an empty RDD', async () => {
    const [ours, theirs] = [left.partitionBy(2), right.partitionBy(2)];
    const [parts, others] = [await ours.glom().collect(), await theirs.glom().collect()];
    expect(await ours.union(theirs).glom().collect()).toEqual(parts.map((rows, at) => [...rows, ...others[at]]));
    const alone = sc.emptyRDD().union(ours);
    expect([alone.partitioner, await alone.glom().collect()]).toEqual([ours.partitioner, parts]);
    expect(await alone.union(theirs).glom().collect()).toEqual([...parts, ...others]);
    expect(await alone.partitionBy(2).union(theirs).getNumPartitions()).toBe(2);
  });

  test.each([true, false])('filterByRange reads only the ranges that matter (ascending: %s)', async ascending => {
    const pairs = sc.range(0, 400, 1, 2).keyBy(x => x);
    const inOrder = pairs.sortByKey(ascending, 4);
    await inOrder.count();
    const tasks = eventsOf(sc, 'taskEnd');
    expect((await inOrder.filterByRange(10, 12).keys().collect()).sort()).toEqual([10, 11, 12]);
    expect(tasks.filter(({ metrics }) => metrics?.rowsRead > 0)).toHaveLength(1);
    expect(await pairs.filterByRange(398, 1000).keys().collect()).toEqual([398, 399]);
    expect(() => pairs.filterByRange(1, 'z')).toThrow(/no order between a number and a string/);
  });

  test('small partitions share a task by all that they read, and not at all beside a checkpoint', async () => {
    const own = freshContext(THRESHOLDS.small);
    const grouped = rows =>
      own
        .range(0, rows, 1, 8)
        .keyBy(x => x)
        .groupByKey();
    async function tasksOf(rdd) {
      const stages = eventsOf(own, 'stageStart');
      await rdd.count();
      return stages.at(-1).tasks;
    }
    expect([await tasksOf(grouped(16)), await tasksOf(grouped(2400))]).toEqual([2, 8]);
    expect(await tasksOf(grouped(16).zipPartitions(grouped(16).localCheckpoint(), rows => rows))).toBe(8);
  });

  test('a partition out of range is an error', async () => {
    const wild = numbers.partitionBy({ numPartitions: 2, getPartition: key => key });
    await expect(wild.count()).rejects.toThrow(/Return a whole number from 0 to 1/);
  });

  test('the hash partitioner agrees on both sides, and the range partitioner orders', async () => {
    const hash = new HashPartitioner(3);
    const parts = await numbers.partitionBy(hash).keys().glom().collect();
    expect(parts).toEqual(upTo(3).map(at => [5, 2, 3, 4, 1].filter(key => hash.getPartition(key) === at)));
    expect(await numbers.partitionBy(new RangePartitioner(2, numbers)).keys().glom().collect()).toEqual([
      [2, 3, 1],
      [5, 4],
    ]);
  });

  test('a join of co-partitioned sides is one stage, and later jobs reuse the shuffles', async () => {
    const a = left.partitionBy(2);
    const b = right.reduceByKey((x, y) => x + y, 2);
    await Promise.all([a.count(), b.count()]);
    const stages = eventsOf(sc, 'stageStart');
    const joined = a.filter(([, x]) => x < 3).join(b.mapValues(x => -x));
    expect(await sorted(joined)).toEqual([
      ['a', [1, -6]],
      ['b', [2, -17]],
    ]);
    expect(stages).toHaveLength(1);
    expect(a.map(pair => pair).partitioner).toBeUndefined();
  });

  test('actions that run at once share a stage', async () => {
    const stages = eventsOf(sc, 'stageStart');
    const totals = left.reduceByKey((a, b) => a + b);
    expect(await Promise.all([totals.count(), totals.values().sum()])).toEqual([3, 15]);
    expect(stages).toHaveLength(3);
  });

  test('an action that shares a stage goes on when the other is aborted', async () => {
    const totals = left.reduceByKey((a, b) => a + b);
    const controller = new AbortController();
    const [first, second] = [totals.count({ signal: controller.signal }), totals.count()];
    sc.on('taskStart', function abort() {
      sc.off('taskStart', abort);
      controller.abort(new Error('enough'));
    });
    await expect(first).rejects.toThrow('enough');
    expect(await second).toBe(3);
  });

  test('small reduce partitions share tasks unless their number was chosen, and callbacks see no difference', async () => {
    const stages = eventsOf(sc, 'stageStart');
    const pairs = sc.range(0, 60, 1, 6).keyBy(x => x);
    const sizes = partitions =>
      pairs
        .groupByKey(partitions)
        .glom()
        .map(rows => rows.length)
        .collect();
    expect(await sizes(undefined)).toEqual(await sizes(6));
    expect(stages.map(stage => stage.tasks)).toEqual([6, 2, 6, 6]);
  });
});
