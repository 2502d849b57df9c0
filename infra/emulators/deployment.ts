import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { type Emulator, isolatedEnv } from './emulator.js';

/** An emulator, started here or elsewhere. */
type Target = Pick<Emulator, 'env'>;

export interface ServerlessOptions {
  /** The folder of serverless.yml; the working folder by default. Two commands can't share one at the same time. */
  cwd?: string;
  stage?: string;
  params?: Record<string, string | number>;
}

export interface Deployment {
  functionName: string;
  workBucket: string;
  /** Points a script at the deployment. */
  env: Record<string, string>;
}

/** Runs the project's own `serverless` against an emulator. Resolves to its output, or rejects with it. */
export function runServerless(target: Target, args: string[], options: ServerlessOptions = {}): Promise<string> {
  const cwd = resolve(options.cwd ?? '.');
  const bin = createRequire(join(cwd, 'package.json')).resolve('serverless/bin/serverless.js');
  const allArgs = [
    ...args,
    ...(options.stage ? ['--stage', options.stage] : []),
    ...Object.entries(options.params ?? {}).map(([name, value]) => `--param=${name}=${value}`),
  ];
  const env = isolatedEnv({
    ...target.env,
    SLS_TELEMETRY_DISABLED: '1',
    // An emulator's stack is ready at once.
    SLS_AWS_MONITORING_FREQUENCY: '250',
    NO_COLOR: '1',
  });
  return new Promise((succeed, fail) => {
    execFile(process.execPath, [bin, ...allArgs], { cwd, env }, (error, stdout, stderr) => {
      if (error) fail(new Error(`serverless ${allArgs.join(' ')} failed:\n${stderr}${stdout}`));
      else succeed(stderr + stdout);
    });
  });
}

export async function deploy(target: Target, options: ServerlessOptions = {}): Promise<Deployment> {
  const output = await runServerless(target, ['deploy', '--force'], options);
  const [, region, functionName] = /AWS_REGION=(\S+) .*LAMBDA_RDD_FUNCTION=(\S+)/.exec(output) ?? [];
  const workBucket = /work bucket: (\S+)/.exec(output)?.[1];
  if (!functionName || !workBucket) {
    throw new Error(`No executor was deployed. List lambda-rdd/serverless under plugins in serverless.yml.\n${output}`);
  }
  const env = { ...target.env, AWS_REGION: region, LAMBDA_RDD_BACKEND: 'lambda', LAMBDA_RDD_FUNCTION: functionName };
  return { functionName, workBucket, env };
}

/** Settings for an SDK client of the emulator, whatever this process's variables say. */
export function clientConfig({ env }: Target) {
  return {
    endpoint: env.AWS_ENDPOINT_URL,
    region: env.AWS_REGION,
    credentials: { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY },
  };
}

export async function createBucket(target: Target, name: string): Promise<void> {
  const s3 = new S3Client(clientConfig(target));
  await s3.send(new CreateBucketCommand({ Bucket: name })).finally(() => s3.destroy());
}
