// What the runtime-executor plugin promises, with a function of the test's own.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { CreateFunctionCommand, InvokeCommand, LambdaClient, waitUntilFunctionActiveV2 } from '@aws-sdk/client-lambda';
import { strToU8, zipSync } from 'fflate';
import { beforeAll, expect, test } from 'vitest';
import { freshContext } from '../support/context.js';

const FunctionName = 'probe';
const SOURCE = `export async function handler({ act }, context) {
  if (act === 'crash') process.exit(7);
  if (act === 'spin') for (;;);
  if (act === 'throw') throw new RangeError('out of range');
  if (act === 'overflow') return 'x'.repeat(7 * 2 ** 20);
  return { pid: process.pid, leftMs: context.getRemainingTimeInMillis() };
}`;
const client = new LambdaClient();

async function invoke(act?) {
  const reply = await client.send(new InvokeCommand({ FunctionName, Payload: JSON.stringify({ act }) }));
  return { failed: Boolean(reply.FunctionError), ...JSON.parse(reply.Payload.transformToString()) };
}

beforeAll(async () => {
  await client.send(
    new CreateFunctionCommand({
      FunctionName,
      Runtime: 'nodejs24.x',
      Handler: 'index.handler',
      Role: 'arn:aws:iam::000000000000:role/probe',
      Timeout: 5,
      Code: { ZipFile: zipSync({ 'index.mjs': strToU8(SOURCE) }) },
    }),
  );
  await waitUntilFunctionActiveV2({ client, maxWaitTime: 60, minDelay: 1 }, { FunctionName });
});

test('this is LocalStack 4.14.0, and its executors run Node 24', async () => {
  const health = await (await fetch(`${process.env.AWS_ENDPOINT_URL}/_localstack/health`)).json();
  expect(health.version).toBe('4.14.0');
  const versions = await freshContext()
    .parallelize([0], 1)
    .map(() => process.version)
    .collect();
  expect(versions).toEqual([expect.stringMatching(/^v24\./)]);
});

test('it listens on 127.0.0.1 alone', async () => {
  // Linux refuses this while the port is bound on every address. Other systems may have no such address.
  const server = createServer().listen(Number(new URL(process.env.AWS_ENDPOINT_URL).port), '127.0.0.2');
  const failure = await once(server, 'listening').catch(error => error.code);
  server.close();
  expect(failure).not.toBe('EADDRINUSE');
});

test.each([
  ['throw', 'RangeError', true],
  ['overflow', 'Function.ResponseSizeTooLarge', true],
  ['crash', 'Runtime.ExitError', false],
  ['spin', 'Sandbox.Timedout', false],
])('%s gives %s, and the next invocation works', async (act, errorType, staysWarm) => {
  const before = await invoke();
  expect(before.leftMs).toBeLessThanOrEqual(5000);
  expect(await invoke(act)).toMatchObject({ failed: true, errorType });
  const after = await invoke();
  expect([after.failed, after.pid === before.pid]).toEqual([false, staysWarm]);
});
