import { setTimeout as sleep } from 'node:timers/promises';
import { LambdaClient, UpdateFunctionConfigurationCommand } from '@aws-sdk/client-lambda';
import { TaskContext } from 'lambda-rdd';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { lambdaRdd } from '../support/command.js';
import { eventsOf, freshContext } from '../support/context.js';
import { startDriver } from '../support/driver-process.js';
import { functionError, jsonReply, lambdaError, lambdaThrottle } from '../support/proxy/replies.js';
import { withThresholds } from '../support/thresholds.js';
import { proxiedDeployment } from './proxied-deployment.js';

const { proxy, keysIn, workBucket } = await proxiedDeployment({ params: { memoryMb: 1024 } });

beforeEach(() => proxy.reset());
afterEach(() => void vi.unstubAllEnvs());

const requestsOf = operation => proxy.log.filter(request => request.operation === operation);
const failureOf = (options = {}) =>
  freshContext(options)
    .parallelize([1], 1)
    .map(n => n)
    .collect()
    .catch(error => error);

function intercept(operation, answer) {
  proxy.intercept = exchange => (exchange.request.operation === operation ? answer(exchange) : exchange.forward());
}

describe('a wrong set-up is a short error', () => {
  const expectShort = (error, code, message) => {
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(error.message.length).toBeLessThan(320);
  };

  test('no function', async () => {
    expectShort(
      await failureOf({ functionName: 'absent' }),
      'CONFIGURATION',
      /no Lambda function absent in us-east-1.*serverless deploy/,
    );
  });

  test('no credentials', async () => {
    vi.stubEnv('AWS_ACCESS_KEY_ID', undefined).stubEnv('AWS_SECRET_ACCESS_KEY', undefined);
    expectShort(await failureOf(), 'CONFIGURATION', /No AWS credentials.*AWS_PROFILE/);
    expect(proxy.log).toEqual([]);
  });

  test('no region', async () => {
    vi.stubEnv('AWS_REGION', undefined);
    expectShort(await failureOf(), 'CONFIGURATION', /No AWS region.*AWS_REGION/);
  });

  test.each([
    ['no bucket', { LAMBDA_RDD_BUCKET: 'absent-bucket' }, /absent-bucket/],
    ['a function that is no executor', {}, /names no bucket.*functionName/],
  ])('%s', async (_, Variables, message) => {
    intercept('GetFunctionConfiguration', () => jsonReply({ Environment: { Variables } }));
    expectShort(await failureOf(), 'CONFIGURATION', message);
    expect(requestsOf('Invoke')).toEqual([]);
  });

  test.each([
    [lambdaError(403, 'AccessDeniedException', 'Denied'), 'ACCESS_DENIED', /lambda:InvokeFunction/, 1],
    [lambdaError(502, 'KMSDisabledException', 'Disabled'), 'CONFIGURATION', /KMSDisabledException/, 1],
    [functionError('Runtime.ImportModuleError', 'No module'), 'CONFIGURATION', /serverless deploy/, 1],
    [jsonReply({ protocol: 0 }), 'VERSION_MISMATCH', /speaks 0\. Run `npx serverless deploy`/, 1],
    [jsonReply({ protocol: 999 }), 'VERSION_MISMATCH', /speaks 999\..*npm update lambda-rdd/, 1],
    [jsonReply('Hello'), 'CONFIGURATION', /does not answer as a lambda-rdd executor/, 1],
    [functionError('Sandbox.Timedout', ''), 'OUT_OF_TIME', /900 s.*partition 0.*raise the timeout/s, 2],
    [functionError(undefined, 'Task timed out after 900.10 seconds'), 'OUT_OF_TIME', /900 s/, 2],
    [functionError('Runtime.OutOfMemory', ''), 'OUT_OF_MEMORY', /1024 MB.*partition 0.*raise the memory/s, 2],
    [functionError(undefined, 'Runtime exited with error: signal: killed'), 'OUT_OF_MEMORY', /1024 MB/, 2],
    [lambdaError(500, 'ServiceException', 'Internal'), 'TASK_FAILED', /ServiceException.*4 attempts/s, 4],
  ])('reply %#', async (reply, code, message, invocations) => {
    intercept('Invoke', () => reply);
    expectShort(await failureOf(), code, message);
    expect(requestsOf('Invoke')).toHaveLength(invocations);
  });

  test('a refusal is no throttle: the next job runs as many tasks at once as ever', async () => {
    const sc = freshContext({ concurrency: 4 });
    intercept('Invoke', () => lambdaError(403, 'AccessDeniedException', 'Denied'));
    await expect(sc.range(0, 1, 1, 1).count()).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
    intercept('Invoke', ({ forward }) => forward());
    const starts = eventsOf(sc, 'taskStart');
    const startedAtFirstEnd = new Promise(resolve => sc.on('taskEnd', () => resolve(starts.length)));
    expect([await sc.range(0, 4, 1, 4).count(), await startedAtFirstEnd]).toEqual([4, 4]);
  });

  test('a real executor refuses another protocol', async () => {
    let answer = '';
    intercept('Invoke', async ({ body, forward }) => {
      body.write('{"protocol":0');
      answer = (await forward()).body.toString();
      return jsonReply({ protocol: 999 });
    });
    await failureOf();
    expect(JSON.parse(answer)).toEqual({ protocol: expect.any(Number) });
  });
});

describe('an account', () => {
  test.each(['Invoke', 'GetFunctionConfiguration'])(
    'that is out of reach for some seconds costs no job: %s',
    async operation => {
      let untilMs: number;
      intercept(operation, ({ forward, reset }) => {
        untilMs ??= Date.now() + 5000;
        return Date.now() < untilMs ? reset() : forward();
      });
      expect(
        await freshContext(withThresholds({ retryMs: 250 }))
          .range(0, 4, 1, 2)
          .sum(),
      ).toBe(6);
    },
  );

  test('whose function is not ready yet is waited for, with no attempt used', async () => {
    const waits = [
      [502, 'ENINotReady'],
      [409, 'CodeArtifactUserPending'],
      [409, 'SnapStartRegenerationFailure'],
    ];
    const replies = waits.map(([status, name]) => lambdaError(status, `${name}Exception`, 'Wait'));
    intercept('Invoke', ({ forward }) => replies.shift() ?? forward());
    expect(await freshContext({ maxAttempts: 1 }).range(0, 4, 1, 1).sum()).toBe(6);
  });

  test('whose keys are renewed keeps its context', async () => {
    const sc = freshContext();
    await sc.range(1).count();
    vi.stubEnv('AWS_SESSION_TOKEN', 'renewed');
    intercept('Invoke', ({ request, forward }) =>
      request.headers['x-amz-security-token'] ? forward() : lambdaError(403, 'ExpiredTokenException', 'Expired'),
    );
    expect(await sc.range(4).sum()).toBe(6);
  });

  test("is asked in the region of the function's ARN", async () => {
    intercept('GetFunctionConfiguration', () => lambdaError(404, 'ResourceNotFoundException', 'None'));
    const { message } = await failureOf({ functionName: 'arn:aws:lambda:eu-west-1:000000000000:function:far' });
    expect(message).toContain('function:far in eu-west-1');
    expect(proxy.log[0].headers.authorization).toContain('/eu-west-1/lambda/');
  });
});

describe('throttling', () => {
  test('uses no attempt, and costs nothing', async () => {
    const refusals = [lambdaThrottle(), lambdaError(409, 'ResourceConflictException', 'Pending'), lambdaThrottle()];
    intercept('Invoke', ({ forward }) => refusals.shift() ?? forward());
    const sc = freshContext({ maxAttempts: 1 });
    const jobs = eventsOf(sc, 'jobEnd');
    const attempts = sc.parallelize([1], 1).map(() => TaskContext.get().attempt);
    expect(await attempts.collect()).toEqual([0]);
    expect(jobs[0].cost.invocations).toBe(1);
  });

  test.each([
    ['ConcurrentInvocationLimitExceeded', /quota "Concurrent executions"/],
    ['ReservedFunctionConcurrentInvocationLimitExceeded', /reserved concurrency: at 0/],
  ])('without end names its cause: %s', async (reason, message) => {
    intercept('Invoke', () => lambdaThrottle(reason));
    const counting = freshContext({ throttleTimeoutMs: 500, concurrency: 20 }).range(0, 20, 1, 20).count();
    await expect(counting).rejects.toMatchObject({ code: 'THROTTLED', message: expect.stringMatching(message) });
  });

  test('with a quota of 10, a job of 1,000 tasks completes', async () => {
    proxy.quota = 10;
    const sc = freshContext({ concurrency: 1000, maxAttempts: 1 });
    const ends = eventsOf(sc, 'taskEnd');
    expect(await sc.range(0, 1000, 1, 1000).sum()).toBe(499_500);
    expect(ends.filter(end => end.reason === 'done')).toHaveLength(1000);
    expect(proxy.peakInvocations).toBe(10);
    // The first wave is refused. After it, the driver keeps near the quota.
    expect(requestsOf('Invoke').length).toBeGreaterThan(1000);
    expect(requestsOf('Invoke').length).toBeLessThan(2500);
  });
});

test('1,000 invocations are in flight at once', async () => {
  // Stands in for Lambda: answers none until it holds them all, and then has the emulator work through them.
  const held = [];
  const release = () => held.shift()?.();
  intercept('Invoke', async ({ forward }) => {
    await new Promise(resolve => {
      if (held.push(resolve) === 1000) for (let lane = 0; lane < 4; lane++) release();
    });
    return forward().finally(release);
  });
  const sc = freshContext({ concurrency: 1000, speculateAfterMs: Infinity });
  expect(await sc.range(0, 1000, 1, 1000).sum()).toBe(499_500);
  expect(proxy.peakInvocations).toBe(1000);
  expect(requestsOf('Invoke')).toHaveLength(1000);
});

test('a small warm job is one Invoke per task, and stop() lists nothing', async () => {
  const sc = freshContext({ concurrency: 1 });
  await sc.range(0, 10, 1, 2).count();
  proxy.log.length = 0;
  await sc.range(0, 10, 1, 2).count();
  expect(proxy.log.map(request => request.operation)).toEqual(['Invoke', 'Invoke']);
  await sc.stop();
  expect(proxy.log.slice(2).map(request => request.operation)).toEqual([expect.stringMatching(/^DeleteObjects?$/)]);
});

test('payloads past 6 MiB go through S3, without the values of env', async () => {
  const secret = 'a-secret-that-must-not-rest';
  const stored = [];
  proxy.intercept = ({ request, body, forward }) => {
    if (request.service === 's3') stored.push(body);
    return forward();
  };
  const sc = freshContext({ env: { TEST_TOKEN: secret } });
  const sizes = [4 * 2 ** 20 - 8000, 7 * 2 ** 20];
  const rows = sc.parallelize(
    sizes.map(size => Buffer.alloc(size, 1)),
    2,
  );
  const results = await rows
    .map(bytes => {
      console.log(process.env.TEST_TOKEN, '\0'.repeat(1e6));
      return [bytes, process.env.TEST_TOKEN.length];
    })
    .collect();
  expect(results.map(([bytes, length]) => [bytes.length, length])).toEqual(sizes.map(size => [size, secret.length]));
  expect(Buffer.concat(stored).length).toBeGreaterThan(14 * 2 ** 20);
  expect(Buffer.concat(stored).includes(secret)).toBe(false);
});

describe('long jobs', () => {
  test('a task that began with no executor idle hears of one through the control object', async () => {
    const sc = freshContext({ speculateAfterMs: Infinity });
    const ends = eventsOf(sc, 'taskEnd');
    const rows = sc.range(400).map(x => (x < 200 ? sleep(45, x) : x), { spread: true });
    expect(await rows.collect()).toEqual(Array.from({ length: 400 }, (_, at) => at));
    expect(ends.filter(({ reason }) => reason === 'partial').length).toBeGreaterThanOrEqual(3);
  });

  test('a job that has spent its budget is resumed, and `clean` knows its record', async () => {
    const slowly = sc => sc.range(0, 8, 1, 8).map(x => sleep(200, x));
    // The prices make each task cost a dollar.
    const first = freshContext({ resume: 'budget', concurrency: 1, maxCost: 3.5, prices: { invocation: 1 } });
    const ends = eventsOf(first, 'taskEnd');
    await expect(slowly(first).sum()).rejects.toMatchObject({ code: 'BUDGET_EXCEEDED' });
    await first.stop();
    expect((await lambdaRdd(['clean'])).stdout).toMatch(/^kept the record budget .*can be resumed/);
    const second = freshContext({ resume: 'budget' });
    const done = ends.filter(({ reason }) => reason === 'done').length;
    expect([await slowly(second).sum(), done > 1]).toEqual([28, true]);
    // The task that spent the budget had only just ended.
    expect([8 - done, 9 - done]).toContain(second.cost().invocations);
    await second.stop();
    expect((await lambdaRdd(['clean'])).stdout).toMatch(/^deleted the record budget .*its script has ended/);
    expect(await keysIn(workBucket, 'runs/')).toEqual([]);
  });

  test("a task is cut at the function's own timeout, and one that can't be says why", async () => {
    const setTimeoutTo = Timeout =>
      new LambdaClient().send(
        new UpdateFunctionConfigurationCommand({ FunctionName: process.env.LAMBDA_RDD_FUNCTION, Timeout }),
      );
    await setTimeoutTo(3);
    onTestFinished(() => setTimeoutTo(900));
    const sc = freshContext({ maxAttempts: 1 });
    const numbers = sc.range(0, 60, 1, 1);
    const seen = [];
    const [sum, error] = await Promise.all([
      numbers.map(x => sleep(100, x)).sum(),
      numbers
        .map(x => sleep(100, seen.push(x)))
        .sum()
        .catch(error => error),
    ]);
    expect([sum, error.code]).toEqual([1770, 'OUT_OF_TIME']);
    expect(error.message).toMatch(/changes 'seen'.*raise the timeout/s);
  });
});

describe('stopping', () => {
  test('maxCost stops a job before it passes its budget, and lets one within it finish', async () => {
    const maxCost = 0.0003;
    const sc = freshContext({ maxCost, concurrency: 50 });
    expect(await sc.range(0, 20, 1, 20).count()).toBe(20);
    const ends = eventsOf(sc, 'taskEnd');
    const starts = eventsOf(sc, 'taskStart');
    const jobs = eventsOf(sc, 'jobEnd');
    const endless = sc.range(0, 1e6, 1, 20).foreach(() => sleep(20));
    await expect(endless).rejects.toMatchObject({ code: 'BUDGET_EXCEEDED' });
    await sc.stop();
    expect(ends).toHaveLength(starts.length);
    const billedMs = ends.reduce((sum, end) => sum + end.metrics.durationMs, 0);
    expect((billedMs / 1000) * 0.0000133334).toBeLessThan(maxCost);
    expect(jobs[0].cost.dollars.total).toBeGreaterThan(maxCost / 5);
  });

  test.each([
    ['waits for ever', () => new Promise(() => {})],
    ['blocks its thread', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100_000)],
  ])('a cancelled task that %s loses its container, and is billed no longer', async (_, callback) => {
    const sc = freshContext({ concurrency: 1 });
    const controller = new AbortController();
    const stuck = sc.parallelize([1], 1).mapPartitions(callback);
    intercept('Invoke', ({ forward }) => {
      controller.abort();
      return forward();
    });
    await expect(stuck.collect({ signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' });
    await expect.poll(() => requestsOf('Invoke')[0].status, { timeout: 30_000 }).toBe(200);
    expect(await sc.range(0, 3, 1, 1).count()).toBe(3);
  });

  test('a task that waits for ever after an uncaught error reports it, and is tried in another container', async () => {
    const sc = freshContext();
    const ends = eventsOf(sc, 'taskEnd');
    await sc.parallelize([1], 1).foreach(async () => {
      if (TaskContext.get().attempt === 0) await new Promise(() => setTimeout(() => JSON.parse('{'), 200));
    });
    expect(ends[0].message).toContain('SyntaxError');
    expect(ends.at(-1).metrics.executorId).not.toBe(ends[0].metrics.executorId);
  });

  test('Ctrl-C stops the running tasks and empties the run', async () => {
    const { child, ended } = await startDriver('waiting', process.env);
    expect((await keysIn(workBucket, 'runs/')).length).toBeGreaterThan(1);
    child.kill('SIGINT');
    expect(await ended).toEqual({ code: null, signal: 'SIGINT', stderr: '' });
    expect(await keysIn(workBucket, 'runs/')).toEqual([]);
    await expect
      .poll(() => requestsOf('Invoke').map(request => request.status), { timeout: 20_000 })
      .toEqual([200, 200, 200, 200]);
  });

  test.each([
    ['forget', 0],
    ['throw', 1],
  ])('a script that never calls stop() empties the run: %s', async (ending, code) => {
    const { ended } = await startDriver(ending, process.env);
    expect(await ended).toMatchObject({ code });
    expect(requestsOf('PutObject').filter(request => request.from === 'executor')).not.toEqual([]);
    expect(await keysIn(workBucket, 'runs/')).toEqual([]);
  });
});
