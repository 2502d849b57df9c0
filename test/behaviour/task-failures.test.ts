import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { NotSerializableError, TaskContext, TaskFailedError } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';

const sc = sharedContext();
const reasonsOf = ends => ends.map(end => end.reason);

describe('a callback that throws', () => {
  test('rejects with its message, its partition and its own line, after four attempts', async () => {
    const ends = eventsOf(sc, 'taskEnd');
    const failing = sc.parallelize([1, 2], 2).map(n => {
      if (n === 2)
        throw Object.assign(new RangeError('two is too many', { cause: 'counting' }), { code: 'E_TWO', row: n });
      return n;
    });
    const error = await failing.collect().catch(error => error);

    const lines = readFileSync(new URL(import.meta.url), 'utf8').split('\n');
    const line = 1 + lines.findIndex(text => text.includes('two is too many'));
    expect(error).toBeInstanceOf(TaskFailedError);
    expect(error).toMatchObject({ code: 'TASK_FAILED', partitionId: 1, attempts: 4 });
    expect(error.message).toMatch(/partition 1 .* after 4 attempts: RangeError: two is too many/);
    expect(error.stack).toContain(`task-failures.test.ts:${line}:`);
    expect(error.cause).toBeInstanceOf(RangeError);
    expect(error.cause).toMatchObject({ code: 'E_TWO', row: 2, cause: { message: 'counting' } });
    expect(ends.filter(end => end.partitionId === 1).map(end => end.attempt)).toEqual([0, 1, 2, 3]);
  });

  test('is tried again, and only the good attempt counts', async () => {
    const rows = sc.accumulator(0);
    const flaky = sc.parallelize([1, 2, 3], 1).map(n => {
      rows.add(1);
      if (n === 3 && TaskContext.get().attempt < 2) throw new Error('not yet');
      return n * 10 + TaskContext.get().attempt;
    });
    expect(await flaky.collect()).toEqual([12, 22, 32]);
    expect(rows.value).toBe(3);
  });

  test('stops its job before the waiting tasks start', async () => {
    const single = freshContext({ concurrency: 1, maxAttempts: 1 });
    const starts = eventsOf(single, 'taskStart');
    const failing = single.range(0, 3, 1, 3).foreach(() => Promise.reject({ status: 503 }));
    await expect(failing).rejects.toThrow('{ status: 503 }');
    expect(starts).toHaveLength(1);
  });

  test('may have a message of any size', async () => {
    const failing = sc.parallelize([1], 1).foreach(() => {
      throw new Error('x'.repeat(7e6));
    });
    const error = await failing.catch(error => error);
    expect(error.message).toContain('xxx');
    expect(error.message.length).toBeLessThan(10_000);
  });
});

test('an error that nothing catches fails its own task', async () => {
  const ends = eventsOf(sc, 'taskEnd');
  const careless = sc.parallelize([1], 1).map(async () => {
    const { attempt } = TaskContext.get();
    if (attempt === 0) Promise.reject(new Error('forgot to await'));
    if (attempt === 1) {
      setImmediate(() => JSON.parse('in a callback'));
      await sleep(20);
    }
    return attempt;
  });
  expect(await careless.collect()).toEqual([2]);
  expect(ends.map(end => end.message)).toEqual([
    'Error: forgot to await',
    expect.stringContaining('SyntaxError'),
    undefined,
  ]);
});

test('an executor that crashes is replaced', async () => {
  const ends = eventsOf(sc, 'taskEnd');
  const crashing = sc.parallelize([7], 1).map(n => (TaskContext.get().attempt === 0 ? process.exit(3) : n));
  expect(await crashing.collect()).toEqual([7]);
  expect(reasonsOf(ends)).toEqual(['lost', 'done']);
});

test('a result that cannot travel fails at once', async () => {
  const ends = eventsOf(sc, 'taskEnd');
  const sockets = sc.parallelize([1], 1).map(() => ({ connection: new Socket() }));
  const error = await sockets.collect().catch(error => error);
  expect(error).toBeInstanceOf(NotSerializableError);
  expect(error.message).toMatch(/^Task result not serializable.*partition 0/s);
  expect(error.path).toContain('connection');
  expect(reasonsOf(ends)).toEqual(['error']);
});

describe('cancelling', () => {
  const slowly = context => context.range(0, 40_000, 1, 4).map(() => sleep(10));

  test('a signal stops the running tasks, starts no others, and leaves the context usable', async () => {
    const ends = eventsOf(sc, 'taskEnd');
    const controller = new AbortController();
    const reason = new Error('enough');
    sc.on('taskStart', () => setTimeout(() => controller.abort(reason), 100));
    await expect(slowly(sc).collect({ signal: controller.signal })).rejects.toBe(reason);
    await expect.poll(() => reasonsOf(ends), { timeout: 30_000 }).toEqual(['cancelled', 'cancelled']);
    expect(await sc.parallelize([1, 2], 1).count()).toBe(2);
    expect(ends).toHaveLength(3);
  });

  test('a signal that has already fired runs nothing', async () => {
    const starts = eventsOf(sc, 'taskStart');
    await expect(slowly(sc).collect({ signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
    expect(starts).toEqual([]);
  });

  test('stop() rejects the running action and every later one', async () => {
    const doomed = freshContext();
    const rows = slowly(doomed);
    doomed.on('taskStart', () => doomed.stop());
    await expect(rows.collect()).rejects.toMatchObject({ code: 'CONTEXT_STOPPED' });
    await expect(rows.collect()).rejects.toMatchObject({ code: 'CONTEXT_STOPPED' });
  });
});
