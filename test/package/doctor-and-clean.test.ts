import { randomUUID } from 'node:crypto';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { afterEach, expect, test, vi } from 'vitest';
import { proxiedDeployment } from '../faults/proxied-deployment.js';
import { lambdaRdd } from '../support/command.js';
import { freshContext, tempDir } from '../support/context.js';
import { startDriver } from '../support/driver-process.js';
import { policiesOf, rightsFor } from '../support/iam.js';
import { resourcesOf } from '../support/project.js';
import { jsonReply, lambdaError, s3Error } from '../support/proxy/replies.js';

const { proxy, s3, keysIn, workBucket } = await proxiedDeployment();
const policy = policiesOf(resourcesOf('.'), { workBucket, functionName: process.env.LAMBDA_RDD_FUNCTION }).driver;

afterEach(() => {
  proxy.reset();
  vi.useRealTimers();
});

/** Refuses what the driver policy doesn't allow, as AWS would. */
function asIam({ request, forward }) {
  if (request.from !== 'driver' || rightsFor(request).every(right => policy.allows(...right))) return forward();
  return request.service === 's3' ? s3Error(403, 'AccessDenied') : lambdaError(403, 'AccessDeniedException', 'No');
}

function answering(operation, reply) {
  proxy.intercept = exchange => (operation.test(exchange.request.operation) ? reply(exchange) : exchange.forward());
}

async function doctor(args = [], env = {}) {
  const { code, stdout } = await lambdaRdd(['doctor', ...args], { env });
  const marks = [...stdout.matchAll(/^(ok|note|FAILED|skipped) /gm)].map(([, mark]) => mark).join(' ');
  return { code, marks, stdout };
}

const mentioning = (...parts) => expect.stringMatching(new RegExp(parts.join('.*'), 's'));
const runKeys = () => keysIn(workBucket, 'runs/');
const put = Key => s3.send(new PutObjectCommand({ Bucket: workBucket, Key, Body: 'x' }));

test('doctor passes with the driver policy alone, has executors use the bucket, and leaves nothing', async () => {
  proxy.intercept = asIam;
  expect(await doctor()).toEqual({
    code: 0,
    marks: 'ok ok ok ok ok note ok',
    stdout: mentioning('quota +unknown', 'lambda:GetAccountSettings', 'Jobs can run'),
  });
  const byExecutors = proxy.log.filter(({ from }) => from === 'executor').map(({ operation }) => operation);
  expect(byExecutors).toEqual(expect.arrayContaining(['PutObject', 'GetObject']));
  expect(await runKeys()).toEqual([]);
});

test('doctor names what is wrong and its remedy, and skips what builds on it', async () => {
  expect(await doctor([], { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined })).toEqual({
    code: 1,
    marks: `FAILED${' skipped'.repeat(6)}`,
    stdout: mentioning('No AWS credentials', 'AWS_PROFILE', 'mend credentials first'),
  });
  expect(await doctor(['--function', 'absent'])).toEqual({
    code: 1,
    marks: `ok FAILED${' skipped'.repeat(5)}`,
    stdout: mentioning('no Lambda function absent', 'serverless deploy'),
  });
  answering(/Invoke|PutObject|account-settings/, ({ request: { operation } }) => {
    if (operation === 'Invoke') return jsonReply({ protocol: 0 });
    return operation === 'PutObject'
      ? s3Error(403, 'AccessDenied')
      : jsonReply({ AccountLimit: { ConcurrentExecutions: 10 } });
  });
  expect(await doctor()).toEqual({
    code: 1,
    marks: 'ok ok FAILED ok FAILED note skipped',
    stdout: mentioning(
      'speaks 0',
      'serverless deploy',
      'may not write to',
      'policy',
      'up to 10 executors',
      'Service Quotas',
    ),
  });
  answering(/ListObjectsV2|concurrency/, ({ request }) =>
    request.service === 's3' ? s3Error(404, 'NoSuchBucket') : jsonReply({ ReservedConcurrentExecutions: 0 }),
  );
  expect(await doctor()).toEqual({
    code: 1,
    marks: 'ok ok ok FAILED skipped FAILED skipped',
    stdout: mentioning('does not exist', 'reserved concurrency is 0'),
  });
});

test("doctor takes the region of a function's ARN, and asks for the quota of an alias's function", async () => {
  const { LAMBDA_RDD_FUNCTION: name } = process.env;
  answering(/GetFunctionConfiguration|Invoke|concurrency/, ({ request, forward }) => {
    if (request.path.endsWith(`/${name}/concurrency`)) return jsonReply({ ReservedConcurrentExecutions: 500 });
    request.path = request.path.replace(/arn[^/]*live/, name);
    request.headers.authorization = request.headers.authorization.replace('eu-west-1', 'us-east-1');
    return forward();
  });
  const arn = `arn:aws:lambda:eu-west-1:000000000000:function:${name}:live`;
  expect(await doctor(['--function', arn], { AWS_REGION: undefined })).toEqual({
    code: 0,
    marks: 'ok ok ok ok ok ok ok',
    stdout: mentioning('for eu-west-1', 'up to 500 executors'),
  });
});

test('doctor gives up on a call that hangs', async () => {
  answering(/GetFunctionConfiguration/, ({ hungUp }) => hungUp.then(() => undefined));
  expect(await doctor(['--timeout', '2'])).toMatchObject({
    code: 1,
    stdout: mentioning('No answer in 2 s', 'network'),
  });
});

test('explain() of a local file makes no request', async () => {
  const lengths = freshContext()
    .textFile('package.json', { partitions: 3 })
    .map(line => line.length);
  expect(await lengths.explain()).toMatch(/^Stage 0: 3 partitions/);
  expect(proxy.log).toEqual([]);
});

test('an idle run renews its control object', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  await freshContext().range(1).count();
  proxy.reset();
  vi.advanceTimersByTime(300_000);
  await expect
    .poll(() => proxy.log, { timeout: 30_000 })
    .toMatchObject([{ operation: 'PutObject', key: expect.stringMatching(/control$/), status: 200 }]);
});

test('clean deletes dead runs, and nothing of a live run, an output, a checkpoint or code', async () => {
  const env = { ...process.env, TMPDIR: tempDir() };
  const idsOf = keys => [...new Set(keys.map(key => key.split('/')[1]))];
  const suspended = await startDriver('own-handler', env);
  suspended.child.kill('SIGSTOP');
  const [suspendedId] = idsOf(await runKeys());
  const killed = await startDriver('own-handler', env);
  killed.child.kill('SIGKILL');
  await killed.ended;
  const killedId = idsOf(await runKeys()).find(id => id !== suspendedId);

  // Runs of other machines, whose objects the proxy makes two days old, but for the heartbeat of one.
  const [silentId, beatingId, outputId] = [randomUUID(), randomUUID(), randomUUID()];
  const others = [
    ...[silentId, beatingId].flatMap(id => [`runs/${id}/control`, `runs/${id}/out/block`]),
    `runs/${outputId}/saved/_SUCCESS`,
    ...['runs/mine/part-00000', 'runs/notes.txt', 'checkpoints/rdd-1/part-00000', 'code/module', 'inputs/file'],
  ];
  await Promise.all(others.map(put));
  const longAgo = new Date(Date.now() - 2 * 86_400_000).toISOString();
  proxy.intercept = async exchange => {
    const reply = await asIam(exchange);
    if (exchange.request.operation !== 'ListObjectsV2') return reply;
    const aged = String(reply.body).replace(/<Contents>.*?<\/Contents>/gs, entry =>
      entry.replaceAll('%2F', '/').includes(`${beatingId}/control`)
        ? entry
        : entry.replace(/(?<=<LastModified>)[^<]*/, longAgo),
    );
    return { ...reply, body: Buffer.from(aged) };
  };
  const before = await keysIn(workBucket);
  const clean = (...args) => lambdaRdd(['clean', ...args], { env });

  expect(await clean('--older-than', '1m')).toMatchObject({ code: 2, stderr: mentioning('at least 30m') });
  expect((await clean('--dry-run', '--older-than', '3d')).stdout).toMatch(/Would delete 1 dead run /);
  const dryRun = await clean('--dry-run');
  expect(dryRun.stdout).toContain(`would delete runs/${killedId}`);
  expect(dryRun.stdout).toMatch(/Would delete 2 dead runs/);
  expect(await keysIn(workBucket)).toEqual(before);

  expect(await clean()).toMatchObject({ code: 0, stdout: mentioning('Deleted 2 dead runs') });
  expect(await keysIn(workBucket)).toEqual(before.filter(key => !key.includes(killedId) && !key.includes(silentId)));
  suspended.child.kill('SIGCONT');
  suspended.child.kill('SIGINT');
  expect(await suspended.ended).toMatchObject({ code: 42 });
});
