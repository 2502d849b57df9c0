// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are CloudFormation's placeholders
import type { DataLocation, Parameters } from './parameters.js';

export interface Statement {
  Effect: 'Allow' | 'Deny';
  Action: string[];
  Resource: unknown[];
  Principal?: unknown;
  Condition?: object;
}

const sub = (text: string) => ({ 'Fn::Sub': text });
const allow = (Action: string[], Resource: unknown[]): Statement => ({ Effect: 'Allow', Action, Resource });
const bucketArn = ({ bucket }: DataLocation) => `arn:\${AWS::Partition}:s3:::${bucket}`;
// A folder's own name counts too: a path may turn out to be one file, and asking that is a read.
const objectArns = (location: DataLocation) =>
  [`${location.folder}*`, location.folder.slice(0, -1)].filter(Boolean).map(key => `${bucketArn(location)}/${key}`);
const arns = (locations: DataLocation[], arnsOf: typeof bucketArn | typeof objectArns) =>
  [...new Set(locations.flatMap<string>(arnsOf))].map(sub);
const own = (folder = ''): DataLocation => ({ bucket: '${WorkBucket}', folder });

const WRITE_ACTIONS = ['s3:PutObject', 's3:DeleteObject', 's3:AbortMultipartUpload'];
/** An overwrite that fails puts old files back with their tags. */
const TAG_ACTIONS = ['s3:GetObjectTagging', 's3:PutObjectTagging'];
const NETWORK_ACTIONS = [
  'ec2:CreateNetworkInterface',
  'ec2:DescribeNetworkInterfaces',
  'ec2:DescribeSubnets',
  'ec2:DeleteNetworkInterface',
  'ec2:AssignPrivateIpAddresses',
  'ec2:UnassignPrivateIpAddresses',
];

/** What both sides need. The driver lists and samples inputs, and moves outputs into place. */
function storageStatements(parameters: Parameters, writeActions: string[]): Statement[] {
  const { readBuckets, writeBuckets, workBucketKey } = parameters;
  const kmsKeys = [...new Set([...parameters.kmsKeys, ...workBucketKey])];
  const writable = [own(), ...writeBuckets];
  const readable = [...writable, ...readBuckets];
  const statements = [
    // On whole buckets: without this right, S3 reports a missing key as a denial.
    allow(['s3:ListBucket'], arns(readable, bucketArn)),
    allow(['s3:GetObject'], arns(readable, objectArns)),
    allow(['s3:ListBucketMultipartUploads'], arns(writable, bucketArn)),
    allow(writeActions, arns(writable, objectArns)),
  ];
  if (kmsKeys.length > 0) {
    const Condition = { StringLike: { 'kms:ViaService': 's3.*' } };
    statements.push({ ...allow(['kms:Decrypt', 'kms:GenerateDataKey'], kmsKeys), Condition });
  }
  return statements;
}

export function executorStatements(parameters: Parameters, inVpc: boolean): Statement[] {
  const statements: Statement[] = [
    ...storageStatements(parameters, WRITE_ACTIONS),
    // Later runs trust what they find in these folders.
    { Effect: 'Deny', Action: WRITE_ACTIONS, Resource: arns([own('code/'), own('inputs/')], objectArns) },
    // Without CreateLogGroup, a late log line can't bring the group back after `serverless remove`.
    allow(['logs:CreateLogStream', 'logs:PutLogEvents'], [{ 'Fn::GetAtt': ['ExecutorLogGroup', 'Arn'] }]),
  ];
  if (inVpc) {
    // The Lambda service needs these rights. Only the function's own code has a source function, and is denied them.
    const Condition = { Null: { 'lambda:SourceFunctionArn': 'false' } };
    statements.push(allow(NETWORK_ACTIONS, ['*']), { ...allow(NETWORK_ACTIONS, ['*']), Effect: 'Deny', Condition });
  }
  return statements;
}

export function driverStatements(parameters: Parameters): Statement[] {
  const executor = { 'Fn::GetAtt': ['ExecutorLambdaFunction', 'Arn'] };
  // A name has at least one character, which the `?` stands for.
  const aliases = sub('${ExecutorLambdaFunction.Arn}:?*');
  return [
    allow(['lambda:InvokeFunction', 'lambda:GetFunctionConfiguration'], [executor, aliases]),
    ...storageStatements(parameters, [...WRITE_ACTIONS, ...TAG_ACTIONS]),
  ];
}

export function bucketStatements(): Statement[] {
  return [
    {
      Effect: 'Deny',
      Principal: '*',
      Action: ['s3:*'],
      Resource: [bucketArn(own()), ...objectArns(own())].map(sub),
      Condition: { Bool: { 'aws:SecureTransport': 'false' } },
    },
  ];
}
