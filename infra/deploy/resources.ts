import { REUSE_DAYS } from '../../core/store/retention.js';
import type { FunctionDefinition, RoleExtras } from './framework.js';
import type { Parameters } from './parameters.js';
import { bucketStatements, driverStatements, executorStatements, type Statement } from './policies.js';
import { checkPolicySize } from './policy-size.js';

/** The folders of the work bucket that belong to the library. Anything else there is the user's. */
export const SCRATCH_FOLDERS = ['runs/', 'code/', 'inputs/'];

/** Lambda allows 4 KiB, and references grow when they are resolved. */
const ROOM_FOR_VARIABLES_BYTES = 3072;

const policyOf = (Statement: Statement[]) => ({ Version: '2012-10-17', Statement });

/** The executor, as serverless.yml would describe it. What the user wrote under `functions.executor` wins. */
export function executorFunction(
  parameters: Parameters,
  own: FunctionDefinition = {},
  shared: object = {},
): FunctionDefinition {
  const { layers, subnetIds, securityGroupIds, readBuckets, writeBuckets } = parameters;
  const [read, write] = [readBuckets, writeBuckets].map(list =>
    list.map(({ bucket, folder }) => `${bucket}/${folder}`),
  );
  const environment = { ...own.environment, LAMBDA_RDD_BUCKET: { Ref: 'WorkBucket' } };
  // Only `doctor --full` reads it, so it gives way to the user's own variables.
  const withData = { ...environment, LAMBDA_RDD_DATA: JSON.stringify({ read, write }) };
  const hasRoom = Buffer.byteLength(JSON.stringify({ ...shared, ...withData })) <= ROOM_FOR_VARIABLES_BYTES;
  return {
    description: 'Runs the tasks of lambda-rdd jobs',
    handler: 'handler.handler',
    runtime: 'nodejs24.x',
    architecture: parameters.architecture,
    memorySize: parameters.memoryMb,
    timeout: parameters.timeoutSeconds,
    ephemeralStorageSize: parameters.tmpMb,
    logRetentionInDays: parameters.logRetentionDays,
    // biome-ignore lint/suspicious/noTemplateCurlyInString: a plain name would get a DependsOn that cfn-lint flags
    role: { 'Fn::Sub': '${ExecutorRole.Arn}' },
    versionFunction: false,
    // The driver owns retries.
    maximumRetryAttempts: 0,
    ...(layers.length > 0 && { layers }),
    ...(subnetIds.length > 0 && { vpc: { subnetIds, securityGroupIds } }),
    ...own,
    environment: hasRoom ? withData : environment,
  };
}

export function resources(parameters: Parameters, role: RoleExtras, inVpc: boolean, stackName: string): object {
  const executorPolicy = policyOf([...executorStatements(parameters, inVpc), ...(role.statements ?? [])]);
  const driverPolicy = policyOf(driverStatements(parameters));
  checkPolicySize('policy for drivers', driverPolicy, stackName);
  checkPolicySize("executor's role", executorPolicy, stackName);
  return {
    WorkBucket: workBucket(parameters),
    WorkBucketPolicy: {
      Type: 'AWS::S3::BucketPolicy',
      Properties: { Bucket: { Ref: 'WorkBucket' }, PolicyDocument: policyOf(bucketStatements()) },
    },
    ExecutorRole: {
      Type: 'AWS::IAM::Role',
      Properties: {
        AssumeRolePolicyDocument: {
          Version: '2012-10-17',
          Statement: [{ Effect: 'Allow', Principal: { Service: 'lambda.amazonaws.com' }, Action: 'sts:AssumeRole' }],
        },
        Policies: [{ PolicyName: 'executor', PolicyDocument: executorPolicy }],
        ...(role.managedPolicies && { ManagedPolicyArns: role.managedPolicies }),
        ...(role.permissionsBoundary !== undefined && { PermissionsBoundary: role.permissionsBoundary }),
      },
    },
    DriverPolicy: {
      Type: 'AWS::IAM::ManagedPolicy',
      Properties: {
        Description: "Runs lambda-rdd jobs, and so any code with the executor's role",
        PolicyDocument: driverPolicy,
      },
    },
  };
}

export const OUTPUTS = {
  ExecutorFunctionName: { Value: { Ref: 'ExecutorLambdaFunction' } },
  WorkBucketName: { Value: { Ref: 'WorkBucket' } },
  DriverPolicyArn: { Value: { Ref: 'DriverPolicy' } },
};

function workBucket({ scratchRetentionDays, workBucketKey: [key] }: Parameters): object {
  // Without a bucket key, KMS would bill and throttle each block of a shuffle.
  const encryption = key
    ? { ServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms', KMSMasterKeyID: key }, BucketKeyEnabled: true }
    : { ServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } };
  const Rules = SCRATCH_FOLDERS.map(Prefix => ({
    Id: `expire-${Prefix.slice(0, -1)}`,
    Status: 'Enabled',
    Prefix,
    ExpirationInDays: scratchRetentionDays + (Prefix === 'runs/' ? 0 : REUSE_DAYS),
    AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 },
  }));
  return {
    Type: 'AWS::S3::Bucket',
    Properties: {
      BucketEncryption: { ServerSideEncryptionConfiguration: [encryption] },
      PublicAccessBlockConfiguration: {
        BlockPublicAcls: true,
        BlockPublicPolicy: true,
        IgnorePublicAcls: true,
        RestrictPublicBuckets: true,
      },
      OwnershipControls: { Rules: [{ ObjectOwnership: 'BucketOwnerEnforced' }] },
      LifecycleConfiguration: { Rules },
    },
  };
}
