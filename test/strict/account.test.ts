// `doctor --full`, and the limits that the strict account enforces.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { ListMultipartUploadsCommand, ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, afterEach, expect, test } from 'vitest';
import { clientConfig } from '../../infra/emulators/deployment.js';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { CLI, execute, lambdaRdd, scriptProject } from '../support/command.js';
import { startStrictAccount } from '../support/strict/account.js';

const account = await startStrictAccount({
  buckets: ['logs', 'lake', 'private'],
  params: { readBuckets: 'logs', writeBuckets: 'lake/team', memoryMb: 256 },
});
const s3 = new S3Client(clientConfig(account.emulator));
afterAll(() => {
  s3.destroy();
  return account.stop();
});
afterEach(() => {
  account.lacks = () => false;
});
for (const Bucket of ['logs', 'private']) {
  await s3.send(new PutObjectCommand({ Bucket, Key: 'a.png', Body: Buffer.from([0x89, 0xff, 0, 1]) }));
}
const baseEnv = isolatedEnv(account.env);

async function leftOver() {
  const keys = [];
  for (const Bucket of [account.workBucket, 'lake']) {
    const { Contents = [] } = await s3.send(new ListObjectsV2Command({ Bucket }));
    const { Uploads = [] } = await s3.send(new ListMultipartUploadsCommand({ Bucket }));
    keys.push(...[...Contents, ...Uploads].map(({ Key }) => Key));
  }
  return keys;
}

const fullDoctor = () => lambdaRdd(['doctor', '--full', '--timeout', '100'], { baseEnv });
const marked = (mark, { stdout }) =>
  [...stdout.matchAll(RegExp(`^${mark} +(.{12})`, 'gm'))].map(([, name]) => name.trim());

test('doctor --full says its price first, passes within it, reports its figures and leaves nothing', async () => {
  const result = await fullDoctor();
  expect(result).toMatchObject({ code: 0, stderr: '', stdout: expect.stringMatching(/^This .* up to \$0\.10 /) });
  expect(marked('ok', result).slice(-8).join(' ')).toBe('crash shuffle cache save singleton cancel read write');
  expect(result.stdout).toMatch(/throughput .* [\d.]+ [KMG]B\/s.*\nCold start: [\d.]+ m?s/s);
  const dollars = Number(/Cost: about \$([\d.]+)/.exec(result.stdout)[1]);
  expect(dollars).toBeGreaterThan(0);
  expect(dollars).toBeLessThan(0.1);
  expect(account.proxy.log.map(({ operation }) => operation)).toContain('CompleteMultipartUpload');
  expect(await leftOver()).toEqual([]);
});

test('doctor --full names each right that is lacking, who lacks it, and the remedy', async () => {
  account.lacks = (side, action, resource) =>
    side === 'executor' ? resource.includes(':logs/') : action === 's3:DeleteObject' && resource.includes(':lake/');
  const result = await fullDoctor();
  expect([result.code, marked('FAILED', result)]).toEqual([1, ['read', 'write']]);
  expect(result.stdout).toMatch(/executor's role lacks s3:GetObject on s3:\/\/logs\/a\.png.*serverless deploy/);
  expect(result.stdout).toMatch(/credentials lack s3:DeleteObject on s3:\/\/lake\/team\/.*policy for drivers/);
  expect(await leftOver()).toEqual([]);
});

test('doctor --full leaves nothing after Ctrl-C', async () => {
  account.proxy.log.length = 0;
  const child = spawn(process.execPath, [CLI, 'doctor', '--full', '--timeout', '100'], {
    env: baseEnv,
    stdio: 'ignore',
  });
  const hasSaved = () => account.proxy.log.some(({ key }) => key?.endsWith('saved/_SUCCESS'));
  await expect.poll(hasSaved, { timeout: 100_000, interval: 10 }).toBe(true);
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([130, null]);
  expect(await leftOver()).toEqual([]);
});

test('executors run under the runtime client, keep to their role, and are killed past their memory', async () => {
  const script = `import { Context } from 'lambda-rdd';
    const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 });
    const one = sc.parallelize([0], 1);
    const outcomes = [
      await one.map(() => [process.version.slice(0, 3), typeof awslambda].join()).first(),
      await sc.textFile('s3://private').count().catch(error => error.code),
      await one.map(() => Buffer.alloc(300e6, 1).length).first().catch(error => error.code),
      await one.map(() => Buffer.alloc(30e6, 1).length).first(),
    ];
    console.log(outcomes.join(' '));`;
  const cwd = scriptProject({ 'job.mjs': script });
  expect(await execute(process.execPath, ['job.mjs'], { cwd, baseEnv })).toEqual({
    code: 0,
    stdout: 'v24,object ACCESS_DENIED OUT_OF_MEMORY 30000000\n',
    stderr: '',
  });
});
