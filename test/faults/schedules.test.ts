// FAULT_SCHEDULES says how many schedules to run, and FAULT_SEED the first seed.
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { Context } from 'lambda-rdd';
import { expect, test } from 'vitest';
import { lambdaRdd } from '../support/command.js';
import { withThresholds } from '../support/thresholds.js';
import { DATA_BUCKET, proxiedDeployment } from './proxied-deployment.js';
import { FAULTS, Schedule } from './schedule.js';

const QUICK_SCHEDULES = 10;
const count = Number(process.env.FAULT_SCHEDULES ?? QUICK_SCHEDULES);
const seeds = Array.from({ length: count }, (_, index) => Number(process.env.FAULT_SEED ?? 0) + index);

const { proxy, s3, keysIn, workBucket } = await proxiedDeployment({ env: { LAMBDA_RDD_S3_STALL_MS: '3000' } });

// Enough distinct words for each map task's output to go through S3, and not in the invocation.
const words = Array.from({ length: 12_000 }, (_, index) => `word-${(index * index) % 5003}`.padEnd(24, '.'));
const expected = new Map();
for (const word of words) expected.set(word, (expected.get(word) ?? 0) + 1);
const expectedLines = [...expected].map(pair => pair.join(' ')).sort();

// On a busy machine, ten cold starts at once can take longer than the deadline that ends a stalled invocation.
const warmUp = new Context({ concurrency: 10, speculateAfterMs: Infinity, progress: false });
await warmUp.range(0, 10, 1, 10).cache().count();
await warmUp.stop();

const runs = new Map();
let redone = 0;
const seen = { cuts: 0, reused: 0 };

/** Each driver names its seed in `env`, and so tells which run, and which executor, belongs to which schedule. */
proxy.intercept = exchange => {
  const { operation, key, keys } = exchange.request;
  if (operation === 'Invoke') {
    const { env, runUrl } = JSON.parse(exchange.body);
    runs.get(Number(env.SEED)).prefix = `${runUrl.slice(`s3://${workBucket}/`.length)}/`;
    return runs.get(Number(env.SEED)).schedule.answer(exchange);
  }
  const path = keys?.[0] ?? key ?? '';
  const run = [...runs.values()].find(({ prefix, folder }) =>
    [prefix, folder, `runs/resume/seed-${folder}`].some(start => path.startsWith(start)),
  );
  return run ? run.schedule.answer(exchange) : exchange.forward();
};

async function runJobs(sc, { folder, schedule, overwrite }, large) {
  const seen = sc.accumulator(0);
  const counts = sc
    .textFile(`s3://${DATA_BUCKET}/${folder}words.txt`, { partitions: 3 })
    .map(word => {
      seen.add(1);
      return [word, 1];
    })
    .reduceByKey((a, b) => a + b, 2)
    .cache();
  expect(await counts.collectAsMap()).toEqual(expected);
  expect(seen.value).toBe(words.length);

  schedule.nextPhase();
  const saved = sc.accumulator(0);
  await counts
    .repartition(2)
    .map(pair => {
      saved.add(1);
      return pair.join(' ');
    })
    .saveAsTextFile(`s3://${DATA_BUCKET}/${folder}out`, { overwrite });
  expect(saved.value).toBe(expected.size);

  schedule.nextPhase();
  const prices = sc.broadcast({ word: { count: 1 } });
  const dealt = await sc
    .range(0, 6000, 1, 2)
    .mapPartitions(async function* (rows) {
      // In another order each time, and all in one array.
      const reused = [];
      for (const x of (await rows.toArray()).sort(() => Math.random() - 0.5))
        yield Object.assign(reused, [x, 'padding']);
    })
    .repartition(3)
    .map(([x]) => [x % 2000, prices.value.word])
    .reduceByKey((a, b) => Object.assign(a, { count: a.count + b.count }), 2)
    .map(([, { count }]) => count)
    .countByValue();
  expect(dealt).toEqual(new Map([[3, 2000]]));

  if (!large) return;
  schedule.nextPhase();
  const text = 'abcdefg'.repeat(1e6);
  const [echoed] = await sc
    .parallelize([text], 1)
    .map(row => `${row}!`)
    .collect();
  expect(echoed === `${text}!`).toBe(true);
}

async function linesOf(keys) {
  const objects = await Promise.all(keys.map(Key => s3.send(new GetObjectCommand({ Bucket: DATA_BUCKET, Key }))));
  const texts = await Promise.all(objects.map(object => object.Body.transformToString()));
  return texts.join('').split('\n').slice(0, -1).sort();
}

test.concurrent.for(seeds)('schedule %i is exact, and leaves nothing', { timeout: 300_000 }, async seed => {
  const run = { schedule: new Schedule(seed), folder: `${seed}/`, prefix: 'not yet known', overwrite: seed % 4 === 3 };
  runs.set(seed, run);
  for (const name of run.overwrite ? ['_SUCCESS', 'part-00001', 'part-00002'] : []) {
    await s3.send(new PutObjectCommand({ Bucket: DATA_BUCKET, Key: `${seed}/out/${name}`, Body: 'old' }));
  }
  await s3.send(new PutObjectCommand({ Bucket: DATA_BUCKET, Key: `${seed}/words.txt`, Body: words.join('\n') }));
  const options = { concurrency: 2, maxAttempts: 10, taskTimeoutMs: 20_000, speculateAfterMs: 3000 };
  const resume = seed % 4 === 2 ? `seed-${seed}` : undefined;
  const cuts = seed % 4 === 1 || seed % 8 === 6 ? withThresholds({ legSteps: 5000 + 37 * (seed % 50) }) : {};
  const prefixes = [];
  /** With `stopAfter`, the driver stops when so many attempts have ended. */
  async function drive(stopAfter = Infinity) {
    const sc = new Context({ ...options, ...cuts, resume, progress: false, env: { SEED: String(seed) } });
    let ended = 0;
    sc.on('warning', ({ code, message }) => (code === 'ROWS_DIFFERED' ? redone++ : console.warn(message)));
    sc.on('resume', ({ outcome }) => outcome === 'reused' && seen.reused++);
    sc.on('taskEnd', ({ reason }) => {
      if (reason === 'partial') seen.cuts++;
      if (++ended === stopAfter) void sc.stop();
    });
    try {
      await runJobs(sc, run, seed % 8 === 0);
    } catch (error) {
      if (ended < stopAfter)
        throw new Error(`After these faults: ${run.schedule.injected.join(', ')}`, { cause: error });
    } finally {
      run.schedule.nextPhase();
      await sc.stop();
      prefixes.push(run.prefix);
    }
  }
  if (resume) await drive(4 + ((seed >> 2) % 9));
  await drive();
  await run.schedule.drained();

  const faults = run.schedule.injected.join(', ');
  const parts = [`${seed}/out/part-00000`, `${seed}/out/part-00001`];
  expect(await keysIn(DATA_BUCKET, run.folder), faults).toEqual([
    `${seed}/out/_SUCCESS`,
    ...parts,
    `${seed}/words.txt`,
  ]);
  expect(await linesOf(parts), faults).toEqual(expectedLines);
  for (const prefix of prefixes) expect(await keysIn(workBucket, prefix), faults).toEqual([]);
});

test('the schedules met every kind of fault, and only code is left in the bucket', async () => {
  const injected = [...runs.values()].flatMap(run => run.schedule.injected);
  const tally = Object.keys(FAULTS).map(name => [name, injected.filter(done => done === name).length]);
  console.log(
    `${injected.length} faults in ${runs.size} schedules, with ${seen.cuts} cuts, ${seen.reused} tasks reused and ${redone} jobs redone:`,
    Object.fromEntries(tally),
  );
  const unmet = tally.filter(([, times]) => times === 0);
  expect(count >= QUICK_SCHEDULES ? unmet : []).toEqual([]);
  expect(count < QUICK_SCHEDULES || (seen.cuts > 0 && seen.reused > 0)).toBe(true);
  // The records are marked as ended, and this process has not exited.
  expect((await lambdaRdd(['clean'])).stdout).not.toContain('kept');
  expect((await keysIn(workBucket, '')).filter(key => !key.startsWith('code/'))).toEqual([]);
});
