// Emulators let everything through, so a broad job is logged here, and each request is judged by the real policies.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { Context } from 'lambda-rdd';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DATA_BUCKET, proxiedDeployment } from '../faults/proxied-deployment.js';
import { policiesOf, RIGHTS, rightsFor } from '../support/iam.js';
import { resourcesOf, writeProject } from '../support/project.js';

const IN = 's3://inputs/logs';
const OUT = `s3://${DATA_BUCKET}/reports`;
const cwd = writeProject(mkdtempSync(join(tmpdir(), 'lambda-rdd-test-')));
afterAll(() => rmSync(cwd, { recursive: true }));
const { proxy, s3, workBucket } = await proxiedDeployment({ cwd, params: { readBuckets: IN, writeBuckets: OUT } });
const functionName = process.env.LAMBDA_RDD_FUNCTION;
const policies = policiesOf(resourcesOf(cwd), { workBucket, functionName });

beforeAll(async () => {
  await s3.send(new CreateBucketCommand({ Bucket: 'inputs' }));
  await s3.send(new PutObjectCommand({ Bucket: 'inputs', Key: 'logs/a.txt', Body: 'x\ny\nx\n' }));
  await s3.send(new PutObjectCommand({ Bucket: DATA_BUCKET, Key: 'reports/odd\tname', Body: 'old' }));
  const tagged = `${DATA_BUCKET}/reports/part-00000.jsonl`;
  await s3.send(
    new PutObjectCommand({ Bucket: DATA_BUCKET, Key: 'reports/part-00000.jsonl', Body: '1', Tagging: 'a=b' }),
  );
  proxy.intercept = ({ request, forward }) => {
    request.copiesTags = request.headers['x-amz-copy-source'] === tagged;
    return forward();
  };
  writeFileSync(join(cwd, 'local.txt'), 'z\n');

  const sc = new Context({ concurrency: 2, progress: false });
  try {
    const table = sc.broadcast(randomBytes(200_000));
    const lines = sc
      .textFile(IN)
      .union(sc.textFile(`${IN}/*.txt`))
      .union(sc.textFile(join(cwd, 'local.txt')));
    const counts = lines.map(line => [line, table.value.length]).reduceByKey((a, b) => a + b, 2);
    await counts.saveAsJsonLines(OUT, { overwrite: true });
    await counts.saveAsJsonLines(OUT, { overwrite: true });
    await sc.jsonLines(OUT).saveAsObjectFile(`s3://${workBucket}/kept`);
    await sc.textFile(IN).saveAsTextFile(join(cwd, 'downloaded'));

    // Too large for an invocation, or for one request, on every path.
    const large = sc
      .parallelize([randomBytes(9 * 2 ** 20)], 1)
      .repartition(2)
      .cache();
    await large.collect();
    await large.saveAsObjectFile(`${OUT}/large`);
    await large.unpersist();

    sc.setCheckpointDir(`${OUT}/checkpoints`);
    await sc.range(0, 10, 1, 1).checkpoint().count();

    const failing = sc.range(0, 40, 1, 1).map(n => {
      if (n === 39) throw new Error('after some parts');
      return randomBytes(2 ** 18);
    });
    await expect(failing.saveAsObjectFile(`${OUT}/failed`)).rejects.toThrow('after some parts');
    await expect(sc.textFile(`${IN}/none`).count()).rejects.toMatchObject({ code: 'NOT_FOUND' });
  } finally {
    await sc.stop();
  }
}, 240_000);

const rightsUsedBy = side => proxy.log.filter(({ from }) => from === side).flatMap(rightsFor);

test.each(['driver', 'executor'])("the %s's policy allows each request that it made", side => {
  const used = rightsUsedBy(side);
  expect(used.length).toBeGreaterThan(20);
  expect(used.filter(([action, resource]) => !policies[side].allows(action, resource))).toEqual([]);
});

test('the job used every S3 and Lambda right that is granted', () => {
  const granted = [...policies.driver.actions, ...policies.executor.actions].filter(name => !name.startsWith('logs:'));
  const used = [...rightsUsedBy('driver'), ...rightsUsedBy('executor')].map(([action]) => action);
  expect(new Set(used)).toEqual(new Set(granted));
});

test('the job made every kind of request that the source can', () => {
  const source = ['core', 'driver', 'functions']
    .flatMap(dir => readdirSync(dir, { recursive: true }).map(path => join(dir, path)))
    // `doctor` asks for the quota outside the policy, and takes a refusal as "unknown".
    .filter(path => path.endsWith('.ts') && path !== 'driver/cli/quota.ts')
    .map(path => readFileSync(path, 'utf8'))
    .filter(text => text.includes('@aws-sdk/'));
  const inSource = new Set(source.flatMap(text => [...text.matchAll(/new (\w+)Command\(/g)].map(match => match[1])));
  // It takes an object of over 256 MiB, and needs the rights that CopyObject does.
  const made = new Set([...proxy.log.map(({ operation }) => operation), 'UploadPartCopy']);
  expect(made).toEqual(inSource);
  expect(new Set(Object.keys(RIGHTS))).toEqual(inSource);
});

test('the driver may invoke an alias or a version', () => {
  expect(policies.driver.allows('lambda:InvokeFunction', `${functionName}:live`)).toBe(true);
  expect(policies.driver.allows('lambda:InvokeFunction', `${functionName}-other`)).toBe(false);
});

test.each([
  ['executor', 's3:PutObject', `arn:aws:s3:::${workBucket}/code/abc`],
  ['executor', 's3:DeleteObject', `arn:aws:s3:::${workBucket}/inputs/abc`],
  ['executor', 'lambda:InvokeFunction', functionName],
  ['executor', 's3:PutObject', 'arn:aws:s3:::inputs/logs/a.txt'],
  ['executor', 's3:GetObject', 'arn:aws:s3:::inputs/logs-private/a.txt'],
  ['executor', 's3:GetObject', 'arn:aws:s3:::another/logs/a.txt'],
  ['driver', 's3:DeleteObject', `arn:aws:s3:::${DATA_BUCKET}/elsewhere`],
  ['driver', 's3:PutBucketPolicy', `arn:aws:s3:::${workBucket}`],
  ['driver', 'lambda:UpdateFunctionCode', functionName],
  ['driver', 'lambda:InvokeFunction', 'another'],
])('the %s may not %s on %s', (side, action, resource) => {
  expect(policies[side].allows(action, resource)).toBe(false);
});
