// Runs suites on an emulator, after a real deploy: emulator-lane.ts <ministack|localstack|strict> <suites> [vitest arguments]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createBucket, deploy } from '../../infra/emulators/deployment.js';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { startLocalStack } from '../../infra/emulators/localstack.js';
import { startMiniStack } from '../../infra/emulators/ministack.js';
import { nodeOfVersion } from './node-version.js';
import { startStrictAccount } from './strict/account.js';

const DATA_BUCKET = 'lambda-rdd-test-data';
const [name, suites, ...vitestArgs] = process.argv.slice(2);
const params = { writeBuckets: DATA_BUCKET };

async function deployedTo(emulator) {
  await createBucket(emulator, DATA_BUCKET);
  return { emulator, stop: emulator.stop, ...(await deploy(emulator, { params })) };
}

const starters = {
  ministack: async () => deployedTo(await startMiniStack()),
  localstack: async () => deployedTo(await startLocalStack({ nodePath: nodeOfVersion(24) })),
  strict: () => startStrictAccount({ buckets: [DATA_BUCKET], params }),
};

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
const { emulator, env, workBucket, stop } = await starters[name]();
try {
  // One file at a time: they share the function's containers, and some tests count on having those to themselves.
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--no-file-parallelism', ...vitestArgs];
  const vitest = spawn(process.execPath, args, {
    stdio: 'inherit',
    env: isolatedEnv({
      ...env,
      TEST_SUITES: suites,
      TEST_BUCKET: DATA_BUCKET,
      TEST_WORK_BUCKET: workBucket,
    }),
  });
  process.once('exit', () => vitest.kill());
  const [code] = await once(vitest, 'exit');
  process.exitCode = code ?? 1;
  if (code !== 0) console.error(`The emulator's log is ${emulator.logPath}`);
} finally {
  await stop();
}
