import { resolve } from 'node:path';
import { ListMultipartUploadsCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import { afterAll } from 'vitest';
import { clientConfig, createBucket, deploy } from '../../infra/emulators/deployment.js';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { startMiniStack } from '../../infra/emulators/ministack.js';
import { startProxy } from '../support/proxy/index.js';

export const DATA_BUCKET = 'lambda-rdd-fault-data';

/**
 * Deploys to a MiniStack of this file's own, and points this process and the executors at a proxy in front of it.
 * `s3` goes past the proxy.
 */
export async function proxiedDeployment({ params = {}, env = {}, cwd = '.' } = {}) {
  const proxy = await startProxy();
  const throughProxy = { ...env, AWS_ENDPOINT_URL: proxy.endpoint };
  const preload = JSON.stringify(resolve('test/faults/name-process.cjs'));
  const emulator = await startMiniStack({
    env: { ...throughProxy, NODE_OPTIONS: `--no-experimental-require-module --require ${preload}` },
  });
  proxy.target = emulator.endpoint;
  const s3 = new S3Client(clientConfig(emulator));
  afterAll(async () => {
    s3.destroy();
    await proxy.close();
    await emulator.stop();
  });
  await createBucket(emulator, DATA_BUCKET);
  const deployment = await deploy(emulator, { cwd, params: { writeBuckets: DATA_BUCKET, ...params } });
  const variables = isolatedEnv({ ...deployment.env, ...throughProxy });
  for (const name of Object.keys(process.env)) if (!(name in variables)) delete process.env[name];
  Object.assign(process.env, variables);

  /** The keys of objects and of unfinished uploads. */
  const keysIn = async (Bucket, Prefix) => {
    const { Uploads = [] } = await s3.send(new ListMultipartUploadsCommand({ Bucket, Prefix }));
    const keys = Uploads.map(upload => `${upload.Key} (unfinished)`);
    for await (const page of paginateListObjectsV2({ client: s3 }, { Bucket, Prefix })) {
      keys.push(...(page.Contents ?? []).map(object => object.Key));
    }
    return keys;
  };
  return { proxy, s3, keysIn, workBucket: deployment.workBucket };
}
