// As near to an AWS account as this machine gets. MiniStack takes a real deploy and keeps the objects. In front of it,
// a proxy speaks only TLS, judges each request by the deployed policies, and runs the deployed zip itself.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GetFunctionConfigurationCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { clientConfig, createBucket, deploy } from '../../../infra/emulators/deployment.js';
import { clientVariables } from '../../../infra/emulators/emulator.js';
import { startMiniStack } from '../../../infra/emulators/ministack.js';
import { makeCertificate } from '../certificate.js';
import { policiesOf, rightsFor } from '../iam.js';
import { nodeOfVersion } from '../node-version.js';
import { resourcesOf, writeProject } from '../project.js';
import { startProxy } from '../proxy/index.js';
import { jsonReply, lambdaError, s3Error } from '../proxy/replies.js';
import { Containers } from './containers.js';

export async function startStrictAccount({ buckets, params }) {
  const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-strict-'));
  const cwd = join(dir, 'project');
  mkdirSync(cwd);
  const emulator = await startMiniStack();
  for (const bucket of buckets) await createBucket(emulator, bucket);
  const deployment = await deploy(emulator, { cwd: writeProject(cwd), params });
  const lambda = new LambdaClient(clientConfig(emulator));
  const command = new GetFunctionConfigurationCommand({ FunctionName: deployment.functionName });
  const configuration = await lambda.send(command).finally(() => lambda.destroy());
  const certificate = makeCertificate(dir);
  const proxy = await startProxy(emulator.endpoint, certificate);
  const variables = { ...clientVariables(proxy.endpoint), NODE_EXTRA_CA_CERTS: certificate.path };
  const containers = new Containers({
    zipPath: join(cwd, '.serverless/executor.zip'),
    dir,
    nodePath: nodeOfVersion(/\d+/.exec(configuration.Runtime)[0]),
    configuration,
    env: { ...variables, AWS_ACCESS_KEY_ID: 'executor', AWS_SESSION_TOKEN: 'session' },
  });
  const endContainers = () => containers.endAll();
  process.once('exit', endContainers);
  const policies = policiesOf(resourcesOf(cwd), deployment);

  const account = {
    ...deployment,
    env: { ...deployment.env, ...variables },
    emulator,
    proxy,
    containers,
    configuration,
    /** Takes a right from `'driver'` or `'executor'`. */
    lacks: (_side, _action, _resource) => false,
    async stop() {
      endContainers();
      await proxy.close();
      await emulator.stop();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  const denialOf = request => {
    const { from, service } = request;
    const missing = rightsFor(request).find(right => !policies[from].allows(...right) || account.lacks(from, ...right));
    if (!missing) return undefined;
    const message = `User: ${from} is not authorized to perform: ${missing[0]} on resource: ${missing[1]} because no identity-based policy allows it`;
    return service === 's3'
      ? s3Error(403, 'AccessDenied', message)
      : lambdaError(403, 'AccessDeniedException', message);
  };
  proxy.intercept = async ({ request, body, forward }) => {
    const denial = denialOf(request);
    if (denial) return denial;
    if (request.operation === 'Invoke') return containers.invoke(body);
    if (request.operation === 'GetFunctionConfiguration') return jsonReply(configuration);
    const reply = await forward();
    // Whether a missing object may be reported as such shows only now.
    return denialOf({ ...request, status: reply.status }) ?? reply;
  };
  return account;
}
