import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { lazy, TaskContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { dataFolder } from '../support/files.js';
import { checkPipeline } from '../support/pipelines/check.js';
import { STEPS } from '../support/pipelines/steps.js';
import { THRESHOLDS, withThresholds } from '../support/thresholds.js';

const isLocal = (process.env.LAMBDA_RDD_BACKEND ?? 'local') === 'local';
const upTo = length => Array.from({ length }, (_, at) => at);
const linesOf = path => (existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : []);
const cutsIn = ends => ends.filter(({ reason }) => reason === 'partial').length;

test('partitions that take ten times the limit give what they would with none, and no callback runs twice', async () => {
  const limitMs = isLocal ? 1500 : 3000;
  const rowMs = (10 * limitMs) / 150;
  const sc = freshContext({ taskTimeoutMs: limitMs, concurrency: 4, speculateAfterMs: Infinity, maxAttempts: 10 });
  await sc.range(0, 4, 1, 4).foreach(() => sleep(300));
  const folder = await dataFolder({ 'big.gz': gzipSync(upTo(150).join('\n')) });
  const log = join(tempDir(), 'calls');
  const [ends, total] = [eventsOf(sc, 'taskEnd'), sc.accumulator(0)];
  const noted = (name, x) => {
    appendFileSync(log, `${name} ${x} ${TaskContext.get().partitionId}\n`);
    total.add(x / 10);
    return x;
  };
  const slow = name => x => sleep(rowMs).then(() => noted(name, Number(x)));
  const blocking = x => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, rowMs) && noted('sync', x);
  const numbers = sc.range(0, 150, 1, 1);

  const [, sample, sum, overlapped] = await Promise.all([
    sc
      .textFile(folder.path('big.gz'), { partitions: 1 })
      .map(slow('gzip'))
      .saveAsTextFile(folder.path('out'), { compression: 'gzip' }),
    numbers.repartition(1).map(blocking).sample(false, 0.5, 7).cache().collect(),
    sc
      .range(0, 1, 1, 1)
      .flatMap(() => upTo(150))
      .map(slow('inner'))
      .fold('', (text, x) => text + x),
    sc.range(0, 450, 1, 1).cache().map(slow('overlapped'), { concurrency: 3 }).collect(),
  ]);

  expect(ends.filter(({ reason }) => reason !== 'done' && reason !== 'partial')).toEqual([]);
  expect(cutsIn(ends)).toBeGreaterThanOrEqual(40);
  expect(Object.keys(await folder.contents('out'))).toEqual(['_SUCCESS', 'part-00000.gz']);
  expect(await sc.textFile(folder.path('out')).map(Number).collect()).toEqual(upTo(150));
  expect(sample).toEqual(await numbers.sample(false, 0.5, 7).collect());
  expect([sum, overlapped]).toEqual([upTo(150).join(''), upTo(450)]);
  const calls = Object.entries({ gzip: 150, sync: 150, inner: 150, overlapped: 450 });
  expect(linesOf(log).sort()).toEqual(calls.flatMap(([name, rows]) => upTo(rows).map(x => `${name} ${x} 0`)).sort());
  expect(total.value).toBeCloseTo((3 * 149 * 75 + 449 * 225) / 10);
});

test.each(upTo(Number(process.env.CUT_PIPELINES ?? (isLocal ? 3 : 1))))(
  'generated pipeline %i gives the same when it is cut at arbitrary rows',
  async seed => {
    const sizes = THRESHOLDS[isLocal ? Object.keys(THRESHOLDS)[seed % 3] : 'usual'];
    const sc = freshContext(withThresholds({ legSteps: (isLocal ? 15 : 100) + ((seed * 5) % 23) }, sizes));
    const ends = eventsOf(sc, 'taskEnd');
    const names = Object.keys(STEPS);
    for (let round = 0; cutsIn(ends) === 0; round++)
      await checkPipeline(sc, 7000 + 100 * seed + round, names[(seed * 11) % names.length]);
    expect(ends.filter(({ reason }) => reason !== 'done' && reason !== 'partial')).toEqual([]);
  },
);

describe('a part that is written in several legs', () => {
  const sc = sharedContext(withThresholds({ legSteps: 100 }));
  const rows = upTo(100).map(id => ({ id, name: `row ${id}` }));
  const schema = { id: 'integer', name: 'string' };

  test.each([
    ['saveAsCsv', { bom: true }, path => sc.csvFile(path, { schema })],
    ['saveAsJsonLines', { compression: 'zstd' }, path => sc.jsonLines(path)],
    ['saveAsParquet', {}, path => sc.parquetFile(path)],
    ['saveAsObjectFile', { compression: 'gzip' }, path => sc.objectFile(path)],
  ])('is one file with %s, which is read in several too', async (method, options, read) => {
    const folder = await dataFolder();
    const ends = eventsOf(sc, 'taskEnd');
    const copied = sc.parallelize(rows, 1).map(row => ({ ...row }));
    await copied[method](folder.path('out'), options);
    expect(cutsIn(ends)).toBeGreaterThan(2);
    expect(await folder.list('out')).toHaveLength(2);
    expect(await read(folder.path('out')).map(Object).collect()).toEqual(rows);
  });
});

describe('idle executors', () => {
  const rowMs = isLocal ? 15 : 60;
  const options = { concurrency: 4, speculateAfterMs: Infinity };
  const urls = upTo(120).map(at => `https://example.com/${at}`);

  test('take over the slow rows of one small file, and nothing shows in the result', async () => {
    const sc = freshContext(options);
    const folder = await dataFolder({ 'urls.txt': urls.join('\n') });
    const log = join(tempDir(), 'calls');
    const [seen, total] = [sc.collectionAccumulator(), sc.accumulator(0)];
    const fetched = sc.textFile(folder.path('urls.txt')).map(
      async url => {
        await sleep(rowMs);
        const { executorId, partitionId } = TaskContext.get();
        appendFileSync(log, `${executorId}\n`);
        seen.add(url);
        total.add(1 / url.length);
        return `${partitionId} ${url}`;
      },
      { spread: true },
    );
    await fetched.zipWithUniqueId().cache().saveAsJsonLines(folder.path('out'));
    expect(await folder.contents('out')).toEqual({
      _SUCCESS: '',
      'part-00000.jsonl': urls.map((url, at) => `["0 ${url}",${at}]\n`).join(''),
    });
    expect([seen.value, total.value]).toEqual([urls, urls.reduce((sum, url) => sum + 1 / url.length, 0)]);
    expect(linesOf(log)).toHaveLength(urls.length);
    expect(new Set(linesOf(log)).size).toBeGreaterThan(1);
  });

  test('leave alone a foreach, a named count, a take, and callbacks that keep state', async () => {
    const sc = freshContext({ ...options, concurrency: 7 });
    const folder = await dataFolder({ 'urls.txt': urls.slice(0, 60).join('\n') });
    const lines = sc.textFile(folder.path('urls.txt'));
    const ends = eventsOf(sc, 'taskEnd');
    const state = { count: 0 };
    const counter = lazy(() => ({ count: 0 }));
    const [counted, lazily] = await Promise.all([
      lines.map(() => sleep(rowMs, state.count++), { spread: true }).collect(),
      lines.map(() => sleep(rowMs, counter.get().count++), { spread: true }).collect(),
      lines.foreach(() => sleep(rowMs)),
      lines.map(() => sleep(rowMs), { spread: true }).take(50),
      sc
        .textFile(folder.path('urls.txt'), { partitions: 1 })
        .map(() => sleep(rowMs))
        .count(),
    ]);
    expect([counted, lazily, cutsIn(ends)]).toEqual([upTo(60), upTo(60), 0]);
  });
});
