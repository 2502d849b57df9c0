import { execSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { Context, singleton, TaskContext } from 'lambda-rdd';
import { describe, expect, test, vi } from 'vitest';
import { eventsOf, freshContext } from '../support/context.js';

const reasonsOf = ends => ends.map(end => end.reason);

test('an executor has a bare environment, its own folder and the memory that was asked for', async () => {
  vi.stubEnv('NAMED', 'named').stubEnv('UNNAMED', 'unnamed').stubEnv('AWS_REGION', 'eu-west-1');
  const sc = freshContext({ memoryMb: 256, env: ['NAMED'] });
  const printed = eventsOf(sc, 'console');
  const seen = await sc
    .parallelize([0], 1)
    .map(() => {
      execSync('echo from a child', { stdio: 'inherit' });
      const heapMb = getHeapStatistics().heap_size_limit / 2 ** 20;
      return { env: { ...process.env }, cwd: process.cwd(), channel: typeof process.send, heapMb };
    })
    .first()
    .finally(vi.unstubAllEnvs);
  expect(seen).toMatchObject({ env: { NAMED: 'named', AWS_REGION: 'eu-west-1', TZ: 'UTC' }, channel: 'undefined' });
  expect(seen.env).not.toHaveProperty('UNNAMED');
  expect(seen.cwd).not.toBe(process.cwd());
  expect(seen.heapMb).toBeLessThanOrEqual(256);
  expect(printed).toMatchObject([{ stream: 'stdout', text: 'from a child\n' }]);
});

test('running out of memory is named, and tried only twice', async () => {
  const sc = freshContext({ memoryMb: 128 });
  const printed = eventsOf(sc, 'console');
  const greedy = sc.parallelize([0, 1], 2).foreach(n => {
    if (n === 0) return;
    console.log('last words');
    for (const hoard = []; ; ) hoard.push(new Array(100_000).fill(0.5));
  });
  const error = await greedy.catch(error => error);
  expect(error).toMatchObject({ code: 'OUT_OF_MEMORY', partitionId: 1, attempts: 2 });
  expect(error.message).toMatch(/out of memory \(128 MB\).*partition 1.*memoryMb/s);
  expect(printed.map(event => event.text)).toEqual(['last words\n', 'last words\n']);
});

test('a task that hangs is ended at its deadline, and named', async () => {
  const sc = freshContext({ taskTimeoutMs: 400 });
  const error = await sc
    .parallelize([0], 1)
    .foreach(() => new Promise(() => {}))
    .catch(error => error);
  expect(error).toMatchObject({ code: 'OUT_OF_TIME', attempts: 2 });
  expect(error.message).toMatch(/out of time after 0.4 s.*partition 0.*taskTimeoutMs/s);
});

test('a task that waits where a script would end fails soon, whatever holds its promise', async () => {
  const sc = freshContext({ maxAttempts: 1, concurrency: 3 });
  const client = singleton(() => new Promise(() => {}));
  const events = new EventEmitter();
  const stuck = [
    sc.range(1).map(() => client.get()),
    sc.range(1).map(() => once(events, 'never'), { concurrency: 2 }),
    sc.range(1).mapPartitions(async function* () {
      yield await new Promise(() => {});
    }),
  ];
  for (const error of await Promise.all(stuck.map(rdd => rdd.count().catch(error => error))))
    expect(error).toMatchObject({ code: 'TASK_FAILED', message: expect.stringContaining('nothing can settle') });
});

test('a task that always crashes its executor fails with the exit status', async () => {
  const crashing = freshContext({ maxAttempts: 2 })
    .parallelize([0], 1)
    .foreach(() => process.exit(3));
  await expect(crashing).rejects.toThrow(/exited with status 3.*after 2 attempts/s);
});

test('a task that waits for ever after an uncaught error loses its container', async () => {
  const sc = freshContext({ concurrency: 1 });
  const ends = eventsOf(sc, 'taskEnd');
  await sc.parallelize([0], 1).foreach(async () => {
    if (TaskContext.get().attempt === 0) await new Promise(() => setTimeout(() => JSON.parse('never resolves'), 200));
  });
  expect(reasonsOf(ends)).toEqual(['error', 'done']);
  expect(ends[1].metrics.cold).toBe(true);
});

test('a container whose disk is full is replaced, and its files go with it', async () => {
  const rows = freshContext({ concurrency: 1 }).parallelize([0], 1);
  const hoard = () => join(tmpdir(), 'hoard');
  await rows.foreach(() => writeFileSync(hoard(), ''));
  const attempts = rows.map(() => {
    if (existsSync(hoard())) throw new Error('ENOSPC: no space left on device, write');
    return TaskContext.get().attempt;
  });
  expect(await attempts.collect()).toEqual([1]);
});

test('a straggler gets a second copy, which counts once; but not in foreach', async () => {
  const sc = freshContext({ speculateAfterMs: 50 });
  const rows = sc.range(0, 4, 1, 4);
  await rows.count();
  const starts = eventsOf(sc, 'taskStart');
  await rows.foreach(n => sleep(n === 3 ? 800 : 0));
  expect(starts).toHaveLength(4);

  const seen = sc.accumulator(0);
  const straggling = rows.map(async n => {
    seen.add(1);
    if (n === 3 && TaskContext.get().attempt === 0) await sleep(100_000);
    return n;
  });
  expect(await straggling.collect()).toEqual([0, 1, 2, 3]);
  expect(starts.filter(start => start.speculative)).toMatchObject([{ partitionId: 3, attempt: 1 }]);
  expect(seen.value).toBe(4);
});

describe('options', () => {
  test.each([
    [{ concurency: 2 }, /no option 'concurency'.*concurrency/],
    [{ concurrency: 0 }, /'concurrency' of Context\(\) must be a whole number, at least 1, but is 0/],
    [{ backend: 'aws' }, /'local' or 'lambda', but is 'aws'/],
    [{ memoryMb: '512' }, /'memoryMb' .* must be a whole number, at least 128, but is '512'/],
    [{ maxCost: Number.NaN }, /'maxCost' .* must be a number of dollars above 0/],
    [{ prices: { gbSeconds: 1 } }, /'prices' .* must be .* gbSecond,/],
    [{ env: ['NO_SUCH_VARIABLE'] }, /NO_SUCH_VARIABLE, which is not set/],
    [{ env: { AWS_ENDPOINT_URL_S3: 'http://127.0.0.1:1' } }, /can't set AWS_ENDPOINT_URL_S3/],
    [{ env: new Map([['TOKEN', 'x']]) }, /'env'.*an object of strings/],
    [{ env: { AWS_SESSION_TOKEN: 'x' } }, /can't set AWS_SESSION_TOKEN/],
    [{ env: { PORT: 80 } }, /PORT .* must be a string/],
    [{ env: ['TOKEN=hunter2'] }, /^(?!.*hunter2).*takes names/],
    [{ env: 'TOKEN=hunter2' }, /^(?!.*hunter2).*array of names/],
    ['lambda', /an object of options/],
  ])('%j is refused', (options, message) => {
    expect(() => new Context(options)).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) }),
    );
  });
});
