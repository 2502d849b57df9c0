// On Lambda, requests are both the bill and the latency. The proxy counts them.
import { randomBytes } from 'node:crypto';
import { TaskContext } from 'lambda-rdd';
import { beforeEach, describe, expect, test } from 'vitest';
import { pool } from '../behaviour/fixtures/pool.js';
import { eventsOf, freshContext } from '../support/context.js';
import { proxiedDeployment } from './proxied-deployment.js';

/** The side of the wide shuffle. The default is near the smallest that takes two levels; 1000 takes some minutes. */
const WIDE = Number(process.env.WIDE_SHUFFLE ?? 150);

const { proxy } = await proxiedDeployment();
beforeEach(() => proxy.reset());

const made = (operation, pattern = /^/) =>
  proxy.log.filter(request => request.operation === operation && pattern.test(request.key ?? ''));
const s3Requests = () => proxy.log.filter(request => request.service === 's3');
const context = (options = {}) => freshContext({ speculateAfterMs: Infinity, ...options });
const BLOCKS = /\/blocks$/;

/** Too much to ride in the replies. */
const pairs = (sc, maps, keyOf) => sc.range(0, maps * 400, 1, maps).map(x => [keyOf(x), String(x).padEnd(60)]);

test('code and a broadcast are fetched once by each container, and never uploaded again', async () => {
  const sc = context();
  const table = sc.broadcast(randomBytes(300_000));
  const where = sc.range(0, 8, 1, 8).map(() => pool.id && table.value.length && TaskContext.get().executorId);
  const containers = new Set([...(await where.collect()), ...(await where.collect())]);
  const uploads = made('PutObject', /^(?!.*control)/).map(request => request.key);
  expect(uploads.length).toBeGreaterThan(0);
  expect(new Set(uploads).size).toBe(uploads.length);
  for (const key of uploads) {
    expect(made('GetObject').filter(request => request.key === key)).toHaveLength(containers.size);
  }
});

test('a cached partition costs one write, and one read in each other container that serves it', async () => {
  const sc = context({ concurrency: 1 });
  const tasks = eventsOf(sc, 'taskEnd');
  const cached = sc.range(0, 1000, 1, 1).cache();
  for (let job = 0; job < 6; job++) await cached.sum();
  const containers = new Set(tasks.map(task => task.metrics.executorId));
  expect(containers.size).toBeLessThan(6);
  expect(made('PutObject', /cache-/)).toHaveLength(1);
  expect(made('GetObject', /cache-/)).toHaveLength(containers.size - 1);
});

describe('a shuffle', () => {
  test('that is small needs no S3 request', async () => {
    const sc = context();
    await sc.range(1).count();
    proxy.reset();
    expect(
      (
        await sc
          .range(0, 100, 1, 2)
          .map(x => x % 7)
          .countByValue()
      ).size,
    ).toBe(7);
    expect(s3Requests().filter(request => !/control/.test(request.key))).toEqual([]);
  });

  test('writes once for each map task, lists nothing, and fetches no empty range', async () => {
    const byKey = { numPartitions: 6, getPartition: key => key };
    expect(
      await pairs(context(), 4, x => x % 2)
        .partitionBy(byKey)
        .count(),
    ).toBe(1600);
    expect([made('PutObject', BLOCKS).length, made('GetObject', BLOCKS).length]).toEqual([4, 8]);
    expect(made('ListObjectsV2')).toEqual([]);
  });

  test('with no chosen size merges small partitions, and their adjacent ranges', async () => {
    const sums = pairs(context(), 8, x => x)
      .groupByKey()
      .map(([key, [text]]) => [key, text.repeat(5)]);
    expect(await sums.partitionBy(1).count()).toBe(3200);
    // Two merged tasks read each of 8 objects once and write one each, whose 8 blocks the last task reads in two requests.
    expect([made('Invoke').length, made('PutObject', BLOCKS).length]).toEqual([8 + 2 + 1, 8 + 2]);
    expect(made('GetObject', BLOCKS)).toHaveLength(2 * 8 + 2);
  });

  test('asks for later ranges before the first has come', async () => {
    const held = [];
    proxy.intercept = async exchange => {
      if (exchange.request.operation === 'GetObject' && BLOCKS.test(exchange.request.key)) {
        // None is answered until all six have been asked for.
        await new Promise(resolve => {
          if (held.push(resolve) >= 6) for (const release of held) release();
        });
      }
      return exchange.forward();
    };
    expect(
      await pairs(context(), 6, x => x)
        .partitionBy(1)
        .count(),
    ).toBe(2400);
    expect(held).toHaveLength(6);
  });

  test(`of ${WIDE} × ${WIDE} takes two levels`, { timeout: 1_800_000 }, async () => {
    const everywhere = { numPartitions: WIDE, getPartition: key => key % WIDE };
    const rows = context({ concurrency: 4 })
      .range(0, WIDE * WIDE, 1, WIDE)
      .map(x => [x, 'x'.repeat(20_000 / WIDE)]);
    expect(await rows.partitionBy(everywhere).keys().sum()).toBe((WIDE ** 2 * (WIDE ** 2 - 1)) / 2);
    console.log(`${WIDE} × ${WIDE}: ${s3Requests().length} S3 requests, ${made('Invoke').length} invocations`);
    // Two levels grow as the side to the power 1.5. At 1,000 this is 95,000.
    expect(proxy.log.length).toBeLessThan(3 * WIDE ** 1.5);
  });
});
