import { expect, onTestFinished, test } from 'vitest';
import { createStore } from '../../core/store/index.js';
import { deploy, runServerless } from '../../infra/emulators/deployment.js';
import { clientVariables } from '../../infra/emulators/emulator.js';
import { tempDir } from '../support/context.js';
import { writeProject } from '../support/project.js';
import { gather } from '../support/store-contract.js';

const emulator = { env: clientVariables(process.env.AWS_ENDPOINT_URL) };

/** The stage's buckets, functions, roles, policies and log groups, as the emulator lists them. */
async function resourcesOfStage(stage) {
  const call = async (service, path, init = {}, headers = {}) => {
    const authorization = `AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/${service}/aws4_request, SignedHeaders=host, Signature=0`;
    const response = await fetch(emulator.env.AWS_ENDPOINT_URL + path, {
      ...init,
      headers: { authorization, ...headers },
    });
    expect(response.status).toBe(200);
    return response.text();
  };
  const iam = action =>
    call('iam', '/', { method: 'POST', body: new URLSearchParams({ Action: action, Scope: 'Local' }) });
  const listings = {
    buckets: await call('s3', '/'),
    functions: await call('lambda', '/2015-03-31/functions/'),
    roles: await iam('ListRoles'),
    policies: await iam('ListPolicies'),
    logGroups: await call(
      'logs',
      '/',
      { method: 'POST', body: '{}' },
      { 'x-amz-target': 'Logs_20140328.DescribeLogGroups' },
    ),
  };
  return Object.keys(listings).filter(kind => listings[kind].includes(`lambda-rdd-${stage}-`));
}

test("`serverless remove` leaves nothing, but takes the user's own files only when told to", async () => {
  const options = { cwd: writeProject(tempDir()), stage: 'doomed' };
  const { workBucket } = await deploy(emulator, options);
  const store = createStore();
  onTestFinished(() => store.close());
  const keys = ['code/abc', 'inputs/def', 'results/part-00000', 'runs/killed/shuffle'];
  for (const key of keys) await store.put(`s3://${workBucket}/${key}`, Buffer.from(key));

  await expect(runServerless(emulator, ['remove'], options)).rejects.toThrow(
    `Nothing was removed: the work bucket holds your own files, such as s3://${workBucket}/results/part-00000`,
  );
  expect(await gather(store.list(`s3://${workBucket}`))).toHaveLength(keys.length);
  expect(await resourcesOfStage('doomed')).toEqual(['buckets', 'functions', 'roles', 'policies', 'logGroups']);

  await runServerless(emulator, ['remove'], { ...options, params: { deleteOutputs: 'true' } });
  expect(await resourcesOfStage('doomed')).toEqual([]);
});
