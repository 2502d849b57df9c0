import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { lazy, transient } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { failureOf, localFile, localFolder } from '../support/files.js';
import { runFolderOf } from '../support/run-folder.js';
import { THRESHOLDS, withThresholds } from '../support/thresholds.js';

const upTo = length => Array.from({ length }, (_, at) => at);
const cutsIn = ends => ends.filter(({ reason }) => reason === 'partial').length;

describe('with a cut every few rows', () => {
  const sc = sharedContext(withThresholds({ legSteps: 20 }));
  const numbers = sc.range(0, 30, 1, 1);

  class Counter {
    #count = 0;
    next() {
      return this.#count++;
    }
  }
  const counters = {
    'a variable': () => {
      let count = 0;
      return () => count++;
    },
    'a nested field':
      (state = { inner: { count: 0 } }) =>
      () =>
        state.inner.count++,
    'a Set':
      (seen = new Set()) =>
      x =>
        seen.add(x).size - 1,
    'an array':
      (list = []) =>
      x =>
        list.push(x) - 1,
    'a typed array':
      (cell = new Int32Array(1)) =>
      () =>
        cell[0]++,
    'a Date':
      (date = new Date(-1)) =>
      () =>
        date.setTime(date.getTime() + 1),
    'a #private field':
      (counter = new Counter()) =>
      () =>
        counter.next(),
    'a WeakMap':
      (key = {}, counts = new WeakMap([[key, -1]])) =>
      () =>
        counts.set(key, counts.get(key) + 1).get(key),
    'a static field': () => {
      // biome-ignore lint/complexity/noStaticOnlyClass: users write such counters
      class Ids {
        static next = 0;
      }
      return () => Ids.next++;
    },
    'a lazy value':
      (own = lazy(() => new Counter())) =>
      () =>
        own.get().next(),
  };

  test.each(Object.keys(counters))('a callback that counts in %s stays whole', async name => {
    const ends = eventsOf(sc, 'taskEnd');
    eventsOf(sc, 'warning');
    expect([await numbers.map(counters[name]()).collect(), cutsIn(ends)]).toEqual([upTo(30), 0]);
  });

  test('one that only reads what it captured is cut, also in the rows of a class', async () => {
    const ends = eventsOf(sc, 'taskEnd');
    const prices = { table: new Map([[1, [new Date(5)]]]), pattern: /\d/g };
    class Price {
      constructor(x) {
        this.x = x;
      }
      get cents() {
        return this.x + prices.table.get(1)[0].getTime();
      }
    }
    const cents = numbers.flatMap(x => [new Price(x), new Price(-x)]).map(price => price.cents);
    expect(await cents.collect()).toEqual(upTo(30).flatMap(x => [5 + x, 5 - x]));
    expect(cutsIn(ends)).toBeGreaterThan(3);
  });

  test('one that begins to keep state late stays whole from there on', async () => {
    const late = [];
    expect(await numbers.map(x => (x < 20 ? x : 19 + late.push(x))).collect()).toEqual(upTo(30));
  });

  test("what can't be handed on is computed again in one task, with a warning", async () => {
    const warnings = eventsOf(sc, 'warning');
    const thunks = numbers.map(x => () => x).glom();
    expect(await thunks.map(all => all.map(thunk => thunk())).first()).toEqual(upTo(30));
    expect(warnings).toMatchObject([{ code: 'ROWS_REDONE', message: expect.stringContaining("can't be serialized") }]);
  });

  test('a callback never gets a copy where it could tell', async () => {
    eventsOf(sc, 'warning');
    const GOLD = { name: 'gold' };
    const isGold = row => row.tier === GOLD;
    const spread = itemsOf => sc.range(0, 2, 1, 1).flatMap(itemsOf);
    const kept = [
      spread(() => upTo(40).map(() => ({ tier: GOLD }))).filter(isGold),
      spread(() => upTo(40).map(() => ({ tier: GOLD }))).filter(async row => isGold(row), { concurrency: 3 }),
      spread((_, shared = { seen: 0 }) => upTo(40).map(at => ({ at, shared }))).filter(
        row => row.shared.seen++ === row.at,
      ),
      spread(() => upTo(40).map(() => transient({ client: 1 }, 'client'))).filter(row => row.client),
      spread(() => upTo(40).map(() => Object.assign(new Error(), { retry: () => true }))).filter(error =>
        error.retry(),
      ),
      sc
        .range(0, 80, 1, 1)
        .map(() => ({ tier: GOLD }))
        .glom()
        .flatMap(all => all.filter(isGold)),
    ];
    for (const rdd of kept) expect(await rdd.count()).toBe(80);
    const last = (state, x) => ({ tier: GOLD, same: state.same + Number(x === 0 || isGold(state)) });
    expect((await numbers.aggregate({ same: 0 }, last, (_, b) => b)).same).toBe(30);
  });

  test('take does not drain an endless generator', async () => {
    const endless = numbers.flatMap(function* () {
      for (let at = 0; ; at++) yield at;
    });
    expect(await endless.map(async x => x).take(90)).toEqual(upTo(90));
  });

  test('a row that is skipped twice by one task counts once', async () => {
    eventsOf(sc, 'warning');
    const even = numbers.map(x => (x % 2 ? JSON.parse('{') : x), { onError: 'skip', maxSkipped: 15 });
    expect([await even.zip(even).count(), await even.union(even).coalesce(1).count(), even.skipped.count]).toEqual([
      15, 30, 15,
    ]);
  });

  test('a lost block of a deterministic stage comes out the same, though it is cut elsewhere', async () => {
    const own = freshContext(withThresholds({ legSteps: 20 }, THRESHOLDS.tiny));
    const [folder, warnings] = [await runFolderOf(own), eventsOf(own, 'warning')];
    const cached = own
      .range(0, 40, 1, 2)
      .map(x => [x % 7, x])
      .cache();
    const sums = cached.reduceByKey((a, b) => a + b, 2);
    const first = await sums.collect();
    for (const path of folder.blocks()) rmSync(path);
    expect([await sums.collect(), warnings]).toEqual([first, []]);
  });

  test('what only later legs read is deleted', async () => {
    const own = freshContext(withThresholds({ legSteps: 20 }, THRESHOLDS.tiny));
    const [folder, out] = [await runFolderOf(own), await localFolder()];
    await own.range(0, 50, 1, 1).map(String).saveAsTextFile(out.path('out'));
    await expect.poll(folder.size).toBeLessThanOrEqual(2);
  });

  const csv = ['id,text', ...upTo(9000).map(id => (id % 700 === 5 ? 'bad' : `${id},"line one\nand ${id}"`))].join(
    '\r\n',
  );
  test.each([
    ['plain', csv, 1],
    ['in the middle', csv, 3],
    ['gzip', gzipSync(csv), undefined],
    ['UTF-16', Buffer.from(`\ufeff${csv}`, 'utf16le'), 2],
  ])('a reader goes on where it stopped, and skips what it would have: %s', async (_, content, partitions) => {
    const path = await localFile(content);
    const [quick, whole] = [freshContext(withThresholds({ legSteps: 1 })), freshContext()];
    const ends = eventsOf(quick, 'taskEnd');
    const read = async context => {
      context.on('warning', () => {});
      const rows = context.csvFile(path, { partitions, onError: 'skip' });
      return [await rows.collect(), rows.skipped];
    };
    const expected = await read(whole);
    expect(await read(quick)).toEqual(expected);
    expect([expected[1].count, cutsIn(ends) > 2]).toEqual([13, true]);
  });
});

describe('shares', () => {
  const sc = sharedContext({ concurrency: 3, ...withThresholds({ shareMs: 20 }) });
  const slowRows = async callback =>
    sc.textFile(await localFile(upTo(90).join('\n'))).map(x => sleep(6, +x).then(callback), { spread: true });

  test('are dropped if a later callback could tell their rows from copies, and kept if they are stored anyway', async () => {
    const [warnings, ends] = [eventsOf(sc, 'warning'), eventsOf(sc, 'taskEnd')];
    const GOLD = { name: 'gold' };
    const tiers = await slowRows(() => GOLD);
    expect([await tiers.collect(), warnings, cutsIn(ends) > 2]).toEqual([upTo(90).map(() => GOLD), [], true]);
    expect(
      await tiers.aggregate(
        0,
        (sum, tier) => sum + Number(tier === GOLD),
        (a, b) => a + b,
      ),
    ).toBe(90);
  });

  test('keep the items of a generator with their generator', async () => {
    const log = sc.collectionAccumulator();
    const steps = sc.textFile(await localFile(upTo(30).join('\n'))).flatMap(
      function* (x) {
        yield* [x, x];
        log.add(`closed ${x}`);
      },
      { spread: true },
    );
    await steps.map(x => sleep(8).then(() => log.add(`used ${x}`)), { spread: true }).count();
    expect(log.value).toEqual(upTo(30).flatMap(x => [`used ${x}`, `used ${x}`, `closed ${x}`]));
  });

  test('take rows that a merge has given, and those before overlapped calls', async () => {
    const lines = sc.textFile(await localFile(upTo(200).join('\n')));
    const sums = lines.map(x => [x % 100, +x]).reduceByKey((a, b) => a + b);
    for (const rdd of [
      sums.map(([, sum]) => sleep(6, sum), { spread: true }),
      lines.map(Number).map(x => sleep(12, x), { concurrency: 3, spread: true }),
    ]) {
      const ends = eventsOf(sc, 'taskEnd');
      expect([await rdd.sum(), cutsIn(ends) > 2]).toEqual([199 * 100, true]);
    }
  });

  test('name the line of a row that fails', async () => {
    const rows = await slowRows(x => (x === 80 ? JSON.parse('{') : x));
    const ends = eventsOf(sc, 'taskEnd');
    expect((await failureOf(rows.count())).row).toMatchObject({ line: 81 });
    expect(ends.find(({ reason }) => reason === 'error').leg).toBeGreaterThan(0);
  });

  test('of quick rows are not made, however long the task', async () => {
    const ends = eventsOf(sc, 'taskEnd');
    const many = sc.parallelize([1]).flatMap(function* () {
      for (const untilMs = Date.now() + 400; Date.now() < untilMs; ) yield 1;
    });
    expect([(await many.map(x => x + 1).count()) > 0, cutsIn(ends)]).toEqual([true, 0]);
  });
});

describe.concurrent('a task that runs out of time or memory is told what can help', () => {
  const sc = sharedContext({ concurrency: 6, taskTimeoutMs: 2500, maxAttempts: 1 });
  const small = sharedContext({ memoryMb: 128, maxAttempts: 1 });
  const slowly = async function* (rows) {
    for await (const row of rows) yield sleep(20, row);
  };
  const numbers = sc.range(0, 1000, 1, 1);
  const seen = new Set();
  const client = lazy(() => ({}));
  const hot = context => context.range(0, 1000, 1, 2).keyBy(x => (x % 100 ? 'hot' : x));

  test.for([
    ['mapPartitions', () => numbers.mapPartitions(slowly), /since mapPartitions may keep state.*Use more partitions/],
    ['a captured value', () => numbers.map(x => sleep(20, seen.add(x).size)), /since a callback changes 'seen'/],
    ['a lazy value', () => numbers.map(() => sleep(20, client.get())), /since it has built a lazy\(\) value/],
    ['one slow row', () => numbers.map(() => sleep(60_000)), /one row took too long.*Make it quicker, or raise/],
    ['a hot key', () => hot(sc).partitionBy(4).mapPartitions(slowly), /one hot key.*Add a salt/],
  ])('time: %s', async ([, make, advice], { expect }) => {
    const error = await failureOf(make().count());
    expect([error.code, error.message]).toEqual(['OUT_OF_TIME', expect.stringMatching(advice)]);
  });

  test('time: one gzip file', async ({ expect }) => {
    const path = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
    writeFileSync(join(path, 'big.gz'), gzipSync('line\n'));
    const error = await failureOf(sc.textFile(path).pipe('sleep 60').count()).finally(() =>
      rmSync(path, { recursive: true }),
    );
    expect(error.message).toMatch(/since pipe may.*big\.gz is compressed.*repartition\(\)/);
  });

  const hoard = () => {
    for (const all = []; ; ) all.push(new Array(100_000).fill(0.5));
  };
  test.for([
    ['a group', () => hot(small).groupByKey().map(hoard), /values of one key must fit/],
    [
      'a broadcast',
      (large = small.broadcast(new Uint8Array(10e6))) => small.range(1).map(() => hoard(large)),
      /broadcasts.*9\.5 MB/,
    ],
  ])('memory: %s', async ([, make, advice], { expect }) => {
    const error = await failureOf(make().count());
    expect([error.code, error.message]).toEqual(['OUT_OF_MEMORY', expect.stringMatching(advice)]);
    expect(error.message).not.toMatch(/more partitions/i);
  });
});

test("a number of partitions that can't be had gets a warning", async () => {
  const sc = freshContext();
  const folder = await localFolder({
    'big.gz': gzipSync('line\n'.repeat(1000)),
    hidden: gzipSync(upTo(999).join('\n')),
  });
  await sc
    .range(0, 100, 1, 1)
    .map(id => ({ id }))
    .saveAsParquet(folder.path('table'));
  const warnings = eventsOf(sc, 'warning');
  await sc.textFile(folder.path('big.gz'), { partitions: 50 }).count();
  await sc.textFile(folder.path('hidden'), { partitions: 3 }).count();
  await sc.parquetFile(folder.path('table'), { partitions: 3 }).count();
  await sc.textFile(folder.path('big.gz')).count();
  expect(warnings.map(({ code, message }) => `${code} ${message}`)).toEqual([
    expect.stringMatching(/^FEWER_PARTITIONS .*1 partition, not the 50 .*big\.gz is compressed.*repartition\(50\)/),
    expect.stringMatching(/^FEWER_PARTITIONS Some partitions of .*hidden are empty/),
    expect.stringMatching(/^FEWER_PARTITIONS Some partitions of .*parquet are empty/),
  ]);
});
