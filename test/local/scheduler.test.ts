// The scheduler's decisions, on a back end with no process: each attempt waits until the test ends it.
import { expect, test } from 'vitest';
import { NO_BY_PRODUCTS } from '../../bench/scale/executor.js';
import { encodeRows } from '../../core/codec/index.js';
import { eventsOf, freshContext, tempDir } from '../support/context.js';
import { failureOf } from '../support/files.js';

/** A job that collects one row from each partition, and the attempts that it starts. */
function scriptedJob(partitions, options = {}) {
  const [dir, attempts] = [tempDir(), []];
  const backend = {
    prepare() {},
    open: async () => ({ folders: { runUrl: `${dir}/runs/1`, codeUrl: `${dir}/code`, inputsUrl: `${dir}/inputs` } }),
    start({ attempt: number, work }) {
      const [{ partitionId }] = work.partitions;
      const attempt = { name: `${partitionId}.${number}`, isCancelled: false };
      const report = new Promise(resolve => {
        attempt.ends = end => resolve({ end: { message: 'scripted', partitionId, ...end } });
      });
      attempt.gives = row => {
        const output = { kind: 'rows', blocks: [{ bytes: encodeRows([row]) }] };
        attempt.ends({ kind: 'done', results: [{ partitionId, output, ...NO_BY_PRODUCTS }] });
      };
      attempts.push(attempt);
      const cancel = () => {
        attempt.isCancelled = true;
        attempt.ends({ kind: 'cancelled' });
      };
      return { report, cancel, notifyIdle() {} };
    },
    async halt() {},
    async cleanUp() {},
    cleanUpNow() {},
  };
  const sc = freshContext({ ...options, [Symbol.for('lambda-rdd.backend')]: backend });
  const [ends, aborter] = [eventsOf(sc, 'taskEnd'), new AbortController()];
  const result = sc.range(0, partitions, 1, partitions).collect({ signal: aborter.signal });
  result.catch(() => {});
  /** The attempt that was started as the nth, from 0. */
  const started = async nth => {
    await expect.poll(() => attempts[nth], { interval: 2, timeout: 30_000 }).toBeDefined();
    return attempts[nth];
  };
  return { result, started, aborter, ends, names: () => attempts.map(({ name }) => name) };
}

const THROWN = { kind: 'error', error: { name: 'Error', message: 'thrown' } };

test('tasks start in order as slots come free, and their rows keep the order of the partitions', async () => {
  const job = scriptedJob(3);
  const second = await job.started(1);
  expect(job.names()).toEqual(['0.0', '1.0']);
  second.gives('b');
  (await job.started(2)).gives('c');
  (await job.started(0)).gives('a');
  expect(await job.result).toEqual(['a', 'b', 'c']);
});

test('a task that throws is tried again before any task that waits', async () => {
  const job = scriptedJob(2, { concurrency: 1 });
  (await job.started(0)).ends(THROWN);
  (await job.started(1)).gives('a');
  (await job.started(2)).gives('b');
  expect([await job.result, job.names()]).toEqual([
    ['a', 'b'],
    ['0.0', '0.1', '1.0'],
  ]);
});

test('a throttle uses up no attempt, and a lost executor does', async () => {
  const job = scriptedJob(1, { maxAttempts: 2 });
  for (const [nth, kind] of ['throttled', 'lost', 'throttled', 'lost'].entries())
    (await job.started(nth)).ends({ kind });
  expect(await failureOf(job.result)).toMatchObject({ name: 'TaskFailedError', attempts: 2 });
  expect(job.names()).toEqual(['0.0', '0.0', '0.1', '0.1']);
});

test('a task that fails for good cancels those that run, and no other starts', async () => {
  const job = scriptedJob(4, { maxAttempts: 1 });
  const [first, second] = [await job.started(0), await job.started(1)];
  second.ends(THROWN);
  expect(await failureOf(job.result)).toMatchObject({ code: 'TASK_FAILED', partitionId: 1 });
  expect([first.isCancelled, job.names()]).toEqual([true, ['0.0', '1.0']]);
});

test('a straggler gets one copy, the first to end is accepted, and the other is cancelled', async () => {
  const job = scriptedJob(2, { speculateAfterMs: 1 });
  (await job.started(0)).gives('a');
  const [slow, copy] = [await job.started(1), await job.started(2)];
  copy.gives('copy');
  expect([await job.result, slow.isCancelled, job.names()]).toEqual([['a', 'copy'], true, ['0.0', '1.0', '1.1']]);
});

test("a signal cancels the running tasks, and the job rejects with the signal's reason", async () => {
  const job = scriptedJob(3);
  await job.started(1);
  job.aborter.abort('enough');
  expect(await failureOf(job.result)).toBe('enough');
  await expect.poll(() => job.ends.map(({ reason }) => reason)).toEqual(['cancelled', 'cancelled']);
  expect(job.names()).toEqual(['0.0', '1.0']);
});
