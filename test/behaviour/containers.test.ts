import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { singleton, TaskContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { tokenAtLoad } from './modules/reads-env.js';
import { tablePath } from './modules/writes-file.js';

const TOKEN = 'first-secret-token';
const sc = sharedContext({ concurrency: 1, env: { TEST_TOKEN: TOKEN } });
const inTask = async (context, callback) => (await context.parallelize([0], 1).map(callback).collect())[0];

test("a relative path is in the temporary folder, since Lambda's own is read-only", async () => {
  const seen = await inTask(sc, () => {
    writeFileSync('relative.txt', 'written');
    return readFileSync(join(tmpdir(), 'relative.txt'), 'utf8');
  });
  expect(seen).toBe('written');
});

test('a task and a result may be larger than an invocation', async () => {
  const bytes = randomBytes(7 * 2 ** 20);
  const [copy] = await sc
    .parallelize([bytes], 1)
    .map(row => Buffer.concat([row, Buffer.from('!')]))
    .collect();
  const hash = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest('hex');
  expect(hash(copy)).toBe(hash(bytes, Buffer.from('!')));
});

describe('env', () => {
  const readToken = () => [process.env.TEST_TOKEN, tokenAtLoad];

  test("is set before modules load, and never reaches another driver's task", async () => {
    const other = freshContext({ concurrency: 1, env: { TEST_TOKEN: 'second-secret-token' } });
    const bare = freshContext({ concurrency: 1 });
    expect(await inTask(sc, readToken)).toEqual([TOKEN, TOKEN]);
    expect(await inTask(other, readToken)).toEqual(['second-secret-token', 'second-secret-token']);
    expect(await inTask(bare, readToken)).toEqual([undefined, undefined]);
    await other.stop();
    expect(await inTask(sc, readToken)).toEqual([TOKEN, TOKEN]);
  });

  test('is kept out of output and errors', async () => {
    const printed = eventsOf(sc, 'console');
    const error = await inTask(sc, () => {
      console.log('using', process.env.TEST_TOKEN);
      const cause = new Error(`bad token ${process.env.TEST_TOKEN}`);
      throw Object.assign(new Error('refused', { cause }), { token: process.env.TEST_TOKEN });
    }).catch(error => error);
    expect(printed[0].text).toBe('using [env TEST_TOKEN]\n');
    expect(error.cause.cause.message).toBe('bad token [env TEST_TOKEN]');
    expect(error.cause.token).toBe('[env TEST_TOKEN]');
    expect(error.cause.cause.stack).not.toContain(TOKEN);
  });
});

describe('console output', () => {
  test('reaches the driver, labelled by task', async () => {
    const printed = eventsOf(sc, 'console');
    await sc.parallelize(['a', 'b'], 2).foreach(row => {
      console.log('row %s', row, { n: 1 });
      process.stderr.write(`raw ${row}`);
    });
    expect(printed).toMatchObject([
      { partitionId: 0, attempt: 0, stream: 'stdout', text: 'row a { n: 1 }\n' },
      { partitionId: 0, stream: 'stderr', text: 'raw a' },
      { partitionId: 1, stream: 'stdout', text: 'row b { n: 1 }\n' },
      { partitionId: 1, stream: 'stderr', text: 'raw b' },
    ]);
  });

  test('is bounded', async () => {
    const printed = eventsOf(sc, 'console');
    await sc.range(0, 10_000, 1, 1).foreach(() => console.log('x'.repeat(1000)));
    const text = printed.map(event => event.text).join('');
    expect(text.length).toBeLessThan(40_000);
    expect(text).toMatch(/^x{1000}\n.*left out\.\]\n$/s);
  });
});

describe("a failed task's leftovers", () => {
  test("don't fail the next task, print in its name or add to its accumulators", async () => {
    const ends = eventsOf(sc, 'taskEnd');
    const printed = eventsOf(sc, 'console');
    const added = sc.accumulator(0);
    await inTask(sc, async () => {
      if (TaskContext.get().attempt > 0) return sleep(600, added.add(1));
      sleep(200).then(() => setTimeout(() => JSON.parse('a late throw')));
      sleep(200).then(() => Promise.reject(new Error('a late rejection')));
      sleep(200).then(() => console.log('late'));
      sleep(200).then(() => added.add(100));
      throw new Error('first try');
    });
    expect(ends.map(end => end.reason)).toEqual(['error', 'done']);
    expect(ends[1].metrics.executorId).toBe(ends[0].metrics.executorId);
    expect(printed).toEqual([]);
    expect(added.value).toBe(1);
  });

  test('lose their timers and temporary files', async () => {
    const name = `litter-${Math.random()}`;
    const seen = await inTask(sc, async () => {
      const path = join(tmpdir(), name);
      globalThis[name] = 0;
      if (TaskContext.get().attempt > 0) return sleep(100).then(() => [globalThis[name], existsSync(path)]);
      writeFileSync(path, 'half-written');
      setInterval(() => globalThis[name]++, 5);
      setTimeout(() => globalThis[name]++, 50);
      // What waits on a timer goes on, since it may hold something that it must give back.
      new Promise(resolve => setTimeout(resolve, 50)).then(() => globalThis[`${name} released`]++);
      throw new Error('first try');
    });
    expect(seen).toEqual([0, false]);
    expect(await inTask(sc, () => `${name} released` in globalThis)).toBe(true);
  });

  test("don't include what a singleton or a module made", async () => {
    const model = singleton(() => {
      const built = { ticks: 0, path: join(tmpdir(), `model-${Math.random()}`) };
      writeFileSync(built.path, 'weights');
      setInterval(() => built.ticks++, 5).unref();
      return built;
    });
    const seen = await inTask(sc, async () => {
      const { attempt } = TaskContext.get();
      if (attempt === 0) throw new Error(`with ${tablePath}`);
      const { ticks, path } = model.get();
      if (attempt === 1) throw new Error('with the singleton');
      await sleep(50);
      return [attempt, model.get().ticks > ticks, readFileSync(path, 'utf8'), readFileSync(tablePath, 'utf8')];
    });
    expect(seen).toEqual([2, true, 'weights', 'table']);
  });
});

test('a job reports what it used', async () => {
  const jobs = eventsOf(sc, 'jobEnd');
  await sc.parallelize([1, 2], 2).foreach(() => sleep(100));
  const { invocations, gbSeconds, dollars } = jobs[0].cost;
  expect(invocations).toBe(2);
  if (process.env.LAMBDA_RDD_BACKEND === 'lambda') {
    expect(gbSeconds).toBeGreaterThan(0.3);
    expect(dollars.compute).toBeCloseTo(gbSeconds * 0.0000133334, 12);
    expect(dollars.invocations).toBeCloseTo(0.0000004, 12);
  } else expect(dollars.total).toBe(0);
});
