// `npm run offline`: starts an emulator on loopback, deploys the working folder's serverless.yml to it, and waits.
import { parseArgs } from 'node:util';
import { deploy } from './emulators/deployment.js';
import { startLocalStack } from './emulators/localstack.js';
import { startMiniStack } from './emulators/ministack.js';

const USAGE = 'Usage: npm run offline -- [--localstack] [--port 4566]';

async function main(): Promise<never> {
  const { values } = parseArgs({
    options: { localstack: { type: 'boolean' }, port: { type: 'string', default: '4566' }, help: { type: 'boolean' } },
  });
  if (values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  const port = Number(values.port);
  if (!/^\d+$/.test(values.port) || port > 65_535) throw new Error(`'${values.port}' is not a port. ${USAGE}`);

  const emulator = await (values.localstack ? startLocalStack : startMiniStack)({ port });
  console.error(`Deploying to ${emulator.endpoint}`);
  const { env, workBucket } = await deploy(emulator);
  console.error(`Ready, with the bucket ${workBucket}. To run a script here, paste this into another shell:\n`);
  console.log('unset AWS_PROFILE AWS_SESSION_TOKEN AWS_ENDPOINT_URL_S3 AWS_ENDPOINT_URL_LAMBDA');
  for (const [name, value] of Object.entries(env)) console.log(`export ${name}=${value}`);
  console.error('\nCtrl-C stops the emulator, and discards all that it holds.');
  await emulator.ended;
  throw new Error(`The emulator ended. See ${emulator.logPath}`);
}

main().catch(error => {
  console.error(error.message);
  process.exit(1);
});
