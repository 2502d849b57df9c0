import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { withThresholds } from '../support/thresholds.js';

const sc = sharedContext({ maxAttempts: 1, speculateAfterMs: Infinity });
const upTo = length => Array.from({ length }, (_, at) => at);
const refusing =
  (isBad, result = x => x) =>
  x => {
    if (isBad(x)) throw new RangeError(`no ${x}`);
    return result(x);
  };

/** A file that tasks add a line to for each call. */
function callLog() {
  const path = join(tempDir(), 'calls');
  appendFileSync(path, '');
  const read = () => readFileSync(path, 'utf8').split('\n').slice(0, -1);
  return { read, add: line => appendFileSync(path, `${line}\n`) };
}

describe('a failure names its row', () => {
  test('by file and line, past blank lines and through async steps', async () => {
    const folder = await dataFolder({
      'day-16.jsonl': '{"user":{"id":1}}\n',
      'day-17.jsonl': '{"user":{}}\n\n{"user":null}\n{"user":null}\n',
    });
    const rows = sc.jsonLines(folder.path());
    const ids = [
      rows.map(row => row.user.id),
      rows.flatMap(async row => [row, row]).map(async row => row.user.id),
      rows.map(row => ({ ...row })).map(async row => row.user.id, { concurrency: 4 }),
      rows.map(row => sleep(5, row), { concurrency: 4 }).keyBy(row => row.user.id),
    ];
    for (const rdd of ids) {
      const error = await failureOf(rdd.count());
      expect(error.message).toMatch(/at the row from .*day-17\.jsonl, line 3: TypeError/);
      expect(error.row).toEqual({ path: folder.path('day-17.jsonl'), line: 3, byteOffset: 13 });
    }
  });

  test('also in a partition that starts in the middle of a CSV file', async () => {
    const folder = await dataFolder({ 'a.csv': ['id,text', ...upTo(500).map(id => `${id},"two\nlines"`)].join('\n') });
    const rows = sc.csvFile(folder.path('a.csv'), { partitions: 3 });
    expect((await failureOf(rows.foreach(refusing(row => row.id === '400')))).row.line).toBe(802);
  });

  test('by position in Parquet, and with the row itself where it has no file', async () => {
    const folder = await dataFolder();
    await sc
      .range(0, 50, 1, 1)
      .map(id => ({ id }))
      .saveAsParquet(folder.path('t'), { rowGroupRows: 20 });
    const inFile = await failureOf(sc.parquetFile(folder.path('t')).foreach(refusing(row => row.id === 42)));
    expect(inFile.row).toEqual({ path: folder.path('t/part-00000.parquet'), position: 42 });
    const inRange = await failureOf(sc.range(0, 6000, 1, 2).foreach(refusing(x => x === 5000)));
    expect(inRange.message).toMatch(/partition 1 .*at the row from position 2000 \(5000\)/);
    const sums = sc
      .parallelize(
        [
          ['a', 1],
          ['b', 2],
        ],
        1,
      )
      .reduceByKey((a, b) => a + b);
    expect((await failureOf(sums.mapValues(refusing(n => n === 2)).count())).message).toContain(
      "position 1 ([ 'b', 2 ])",
    );
  });
});

describe('retries', () => {
  test('call again for that row alone, after longer and longer pauses', async () => {
    const own = freshContext({ maxAttempts: 1, ...withThresholds({ retryMs: 40 }) });
    const { add, read } = callLog();
    const flaky = x => {
      add(`${x} ${Date.now()}`);
      if (x === 1 && read().length < 5) throw new Error('busy');
      return x;
    };
    expect(await own.range(0, 3, 1, 1).map(flaky, { retries: 3 }).collect()).toEqual([0, 1, 2]);
    const calls = read().map(line => line.split(' ').map(Number));
    expect(calls.map(([x]) => x)).toEqual([0, 1, 1, 1, 1, 2]);
    for (const at of [1, 2, 3]) expect(calls[at + 1][1] - calls[at][1]).toBeGreaterThanOrEqual(14 * 2 ** at);
  });

  test('of a generator give none of its items twice', async () => {
    const { add, read } = callLog();
    async function* pages(x) {
      yield `${x} first`;
      add(x);
      if (read().length === 1) throw new Error('busy');
      yield `${x} second`;
    }
    expect(await sc.range(0, 1, 1, 1).flatMap(pages, { retries: 1 }).collect()).toEqual(['0 first', '0 second']);
  });

  test('of a task wait longer and longer too', async () => {
    const own = freshContext({ maxAttempts: 3, ...withThresholds({ retryMs: 250 }) });
    const [starts, ends] = [eventsOf(own, 'taskStart'), eventsOf(own, 'taskEnd')];
    await failureOf(own.range(0, 1, 1, 1).foreach(refusing(() => true)));
    for (const at of [1, 2]) expect(starts[at].timeMs - ends[at - 1].timeMs).toBeGreaterThanOrEqual(90 * 2 ** at);
  });

  test('of a task keep its place, so a job that will fail starts no other; a job that is stopped gives it back', async () => {
    const own = freshContext({ concurrency: 1, maxAttempts: 2, ...withThresholds({ retryMs: 250 }) });
    const starts = eventsOf(own, 'taskStart');
    const failing = signal =>
      failureOf(
        own.range(0, 9, 1, 9).foreach(
          refusing(() => true),
          { signal },
        ),
      );
    await failing(undefined);
    expect(starts.map(({ partitionId }) => partitionId)).toEqual([0, 0]);
    const aborter = new AbortController();
    own.on('taskEnd', () => setImmediate(() => aborter.abort()));
    expect((await failing(aborter.signal)).name).toBe('AbortError');
    expect(await own.range(3).count()).toBe(3);
  });
});

describe("onError: 'skip'", () => {
  test.each([1, 3])('leaves rows out, lists them, and warns (concurrency %i)', async concurrency => {
    const folder = await dataFolder({ 'a.txt': upTo(30).join('\n') });
    const warnings = eventsOf(sc, 'warning');
    const rows = sc.textFile(folder.path('a.txt')).map(
      refusing(x => x % 2, Number),
      { onError: 'skip', concurrency },
    );
    expect([await rows.sum(), await rows.count(), rows.skipped.count]).toEqual([210, 15, 15]);
    expect(rows.skipped.samples).toHaveLength(10);
    const first = {
      path: folder.path('a.txt'),
      line: 2,
      byteOffset: 2,
      partitionId: 0,
      reason: 'RangeError: no 1',
      text: '1',
    };
    expect(rows.skipped.samples[0]).toEqual(first);
    expect(warnings[0]).toEqual({
      code: 'ROWS_SKIPPED',
      message: expect.stringMatching(/skipped 15 rows.*a\.txt, line 2/),
    });
  });

  test('fails past maxSkipped over all tasks, and saves nothing', async () => {
    const folder = await dataFolder();
    eventsOf(sc, 'warning');
    const kept = maxSkipped =>
      sc.range(0, 40, 1, 4).filter(
        refusing(x => x % 10 === 1),
        { onError: 'skip', maxSkipped },
      );
    expect(await kept(4).count()).toBe(35);
    const error = await failureOf(kept(3).saveAsTextFile(folder.path('out')));
    expect([error.code, error.message]).toEqual(['BAD_RECORD', expect.stringContaining('maxSkipped (3)')]);
    expect(await folder.list()).toEqual([]);
    expect(() => sc.range(1).map(String, { maxSkipped: 1 })).toThrow("needs onError: 'skip'");
  });

  test("hides the values of env in a skipped row's reason", async () => {
    const own = freshContext({ env: { TOKEN: 'very-secret-token' } });
    eventsOf(own, 'warning');
    const rows = own.range(1).map(() => Promise.reject(new Error(process.env.TOKEN)), { onError: 'skip' });
    await rows.count();
    expect(rows.skipped.samples[0].reason).toBe('Error: [env TOKEN]');
  });
});

test('ratePerSecond holds over all tasks, two jobs, overlapped calls and retries together', async () => {
  const own = freshContext({ concurrency: 3 });
  const { add, read } = callLog();
  const call = async x => {
    add(Date.now());
    if (x % 10 === 0) throw new Error('busy');
  };
  eventsOf(own, 'warning');
  const called = own.range(0, 40, 1, 5).map(call, { ratePerSecond: 50, concurrency: 4, retries: 1, onError: 'skip' });
  expect(await Promise.all([called.count(), called.count()])).toEqual([36, 36]);
  const times = read().map(Number).sort();
  expect(times).toHaveLength(88);
  // A call may come late on a busy machine, but never early.
  expect(times.at(-1) - times[0]).toBeGreaterThan(87 * 20 - 300);
  expect(Math.max(...times.map(from => times.filter(ms => ms >= from && ms < from + 1000).length))).toBeLessThanOrEqual(
    56,
  );
});

test('a promise that nothing can settle fails its row, and one that only waits long does not', async () => {
  const waiting = () => new Promise(resolve => setTimeout(resolve, 3200, 'done').unref());
  const [error, answer] = await Promise.all([
    failureOf(sc.range(0, 1, 1, 1).foreach(async () => void (await new Promise(() => setInterval(() => {}, 500))))),
    sc.range(0, 1, 1, 1).map(waiting).first(),
  ]);
  expect([error.message, answer]).toEqual([expect.stringMatching(/position 0.*nothing can settle/), 'done']);
});
