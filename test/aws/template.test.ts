import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { runServerless } from '../../infra/emulators/deployment.js';
import { clientVariables } from '../../infra/emulators/emulator.js';
import { installPythonTool } from '../../infra/emulators/python.js';
import { tempDir } from '../support/context.js';
import { resourcesOf, templatePath, writeProject } from '../support/project.js';

const emulator = { env: clientVariables(process.env.AWS_ENDPOINT_URL) };
const LAYER = 'arn:aws:lambda:us-east-1:123456789012:layer:sharp:3';
const KEY = 'arn:aws:kms:us-east-1:123456789012:key/1234abcd-12ab-34cd-56ef-1234567890ab';

const ROLE_YAML = `  name: aws
  iam:
    role:
      permissionsBoundary: arn:aws:iam::123456789012:policy/boundary
      statements:
        - { Effect: Allow, Action: 'sqs:SendMessage', Resource: '*' }
`;
const MORE_YAML = `  prod:
    memoryMb: 4096
    timeoutSeconds: 600
    subnetIds: [subnet-0123abcd]
    securityGroupIds: [sg-0123abcd]
    readBuckets: [logs, 's3://lake/raw']
functions:
  executor:
    reservedConcurrency: 50
    environment: { GREETING: hello }
`;

async function packaged(options = {}, edit?) {
  const cwd = writeProject(tempDir(), edit);
  await runServerless(emulator, ['package'], { cwd, ...options });
  return cwd;
}

function lint(...paths) {
  const python = installPythonTool({
    name: 'cfn-lint',
    requirementsPath: 'test/aws/cfn-lint.requirements.txt',
    minMinor: 12,
  });
  const { status, stdout, stderr } = spawnSync(join(dirname(python), 'cfn-lint'), paths, { encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test('the template has safe defaults, takes every parameter, and passes cfn-lint both ways', async () => {
  const plain = await packaged();
  const { WorkBucket, WorkBucketPolicy, ...rest } = resourcesOf(plain);
  expect(rest.ExecutorLambdaFunction.Properties).toMatchObject({
    FunctionName: 'lambda-rdd-dev-executor',
    Runtime: 'nodejs24.x',
    Architectures: ['arm64'],
    MemorySize: 1769,
    Timeout: 900,
  });
  expect(rest.ExecutorLambdaEvConf.Properties.MaximumRetryAttempts).toBe(0);
  expect(rest.ExecutorLogGroup.Properties.RetentionInDays).toBe(14);
  expect(JSON.stringify(WorkBucket.Properties.BucketEncryption)).toContain('AES256');
  expect(Object.values(WorkBucket.Properties.PublicAccessBlockConfiguration)).toEqual([true, true, true, true]);
  expect(WorkBucketPolicy.Properties.PolicyDocument.Statement).toMatchObject([
    { Effect: 'Deny', Principal: '*', Action: ['s3:*'], Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
  ]);
  expect(WorkBucket.Properties.LifecycleConfiguration.Rules.map(rule => [rule.Prefix, rule.ExpirationInDays])).toEqual([
    ['runs/', 7],
    ['code/', 8],
    ['inputs/', 8],
  ]);
  expect(JSON.stringify([rest.ExecutorRole, rest.DriverPolicy])).not.toMatch(/"\*"|:\*"/);

  const params = {
    timeoutSeconds: 300,
    tmpMb: 10240,
    architecture: 'x86_64',
    layers: LAYER,
    kmsKeys: KEY,
    logRetentionDays: 3,
  };
  const full = await packaged({ stage: 'prod', params }, yaml => yaml.replace('  name: aws\n', ROLE_YAML) + MORE_YAML);
  const { ExecutorLambdaFunction, ExecutorRole, ExecutorLogGroup } = resourcesOf(full);
  expect(ExecutorLambdaFunction.Properties).toMatchObject({
    FunctionName: 'lambda-rdd-prod-executor',
    MemorySize: 4096,
    Timeout: 300,
    EphemeralStorage: { Size: 10240 },
    Architectures: ['x86_64'],
    Layers: [LAYER],
    VpcConfig: { SubnetIds: ['subnet-0123abcd'], SecurityGroupIds: ['sg-0123abcd'] },
    ReservedConcurrentExecutions: 50,
    Environment: { Variables: { GREETING: 'hello', LAMBDA_RDD_BUCKET: { Ref: 'WorkBucket' } } },
  });
  expect(ExecutorLogGroup.Properties.RetentionInDays).toBe(3);
  for (const part of [
    ':::logs/*',
    ':::lake/raw/*',
    KEY,
    'ec2:CreateNetworkInterface',
    'sqs:SendMessage',
    'policy/boundary',
  ]) {
    expect(JSON.stringify(ExecutorRole)).toContain(part);
  }

  expect(lint(templatePath(plain), templatePath(full))).toEqual({ status: 0, output: '' });
  const broken = join(plain, 'broken.json');
  writeFileSync(broken, JSON.stringify({ Resources: { WorkBucketPolicy } }));
  expect(lint(broken).output).toContain('WorkBucket');
}, 240_000);

test('a bad parameter stops the command with one sentence', async () => {
  const error = await packaged({ params: { memoryMb: '2GB' } }).catch(error => error);
  expect(error.message).toContain('The parameter memoryMb must be a whole number from 128 to 10240, but is "2GB".');
  expect(error.message).not.toContain('    at ');
});

test("a deploy goes to the profile's region, and the work bucket takes the customer's key", async () => {
  const cwd = writeProject(tempDir());
  const AWS_CONFIG_FILE = join(cwd, 'config');
  writeFileSync(AWS_CONFIG_FILE, '[default]\nregion = eu-west-1\n');
  const { AWS_REGION: _, ...env } = { ...emulator.env, AWS_CONFIG_FILE };
  await runServerless({ env }, ['package'], { cwd, params: { workBucketKey: KEY } });
  const { service } = JSON.parse(readFileSync(join(cwd, '.serverless/serverless-state.json'), 'utf8'));
  expect(service.provider.region).toBe('eu-west-1');
  const { WorkBucket, ExecutorRole, DriverPolicy } = resourcesOf(cwd);
  expect(WorkBucket.Properties.BucketEncryption.ServerSideEncryptionConfiguration).toEqual([
    { ServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms', KMSMasterKeyID: KEY }, BucketKeyEnabled: true },
  ]);
  for (const user of [ExecutorRole, DriverPolicy]) expect(JSON.stringify(user)).toContain(KEY);
  expect(lint(templatePath(cwd))).toEqual({ status: 0, output: '' });
});
