import { expect, test } from 'vitest';
import { parseParameters } from '../../infra/deploy/parameters.js';
import { executorFunction, resources } from '../../infra/deploy/resources.js';

const parse = given => parseParameters(given, warning => expect.unreachable(warning));

test('lists are YAML lists or text with commas, and a folder always ends in a slash', () => {
  const expected = [
    { bucket: 'logs', folder: '' },
    { bucket: 'lake', folder: 'raw/2026/' },
  ];
  expect(parse({ readBuckets: 'logs, s3://lake/raw/2026' }).readBuckets).toEqual(expected);
  expect(parse({ readBuckets: ['s3://logs/', 'lake/raw/2026/'] }).readBuckets).toEqual(expected);
  expect(parse({ readBuckets: null, layers: [{ Ref: 'Layer' }] })).toMatchObject({
    readBuckets: [],
    layers: [{ Ref: 'Layer' }],
  });
});

test.each([
  ['readBuckets', '*'],
  ['readBuckets', 'logs-*'],
  ['readBuckets', [null]],
  ['readBuckets', [{ Ref: 'Bucket' }]],
  ['writeBuckets', 'lake/*/out'],
  ['writeBuckets', 'arn:aws:s3:::lake'],
  ['kmsKeys', '*'],
  ['workBucketKey', 'alias/mine'],
  ['workBucketKey', [{ Ref: 'One' }, { Ref: 'Two' }]],
  ['memoryMb', 64],
  ['memoryMb', 1769.5],
  ['timeoutSeconds', ''],
  ['tmpMb', 20_000],
  ['logRetentionDays', 10],
  ['architecture', 'arm'],
  ['layers', 'sharp'],
  ['deleteOutputs', 'yes'],
])('%s refuses %j', (name, value) => {
  expect(() => parse({ [name]: value })).toThrow(`The parameter ${name} must be`);
});

test('half a VPC is refused', () => {
  expect(() => parse({ subnetIds: 'subnet-0123abcd' })).toThrow('both parameters');
});

test("a name that is nearly a parameter gets a warning, and the user's own names don't", () => {
  const warnings = [];
  parseParameters({ memory: 4096, team: 'data' }, warning => warnings.push(warning));
  expect(warnings).toEqual(["lambda-rdd has no parameter 'memory'. Did you mean 'memoryMb'?"]);
});

test("a policy past IAM's limit is refused, and one within it is not", () => {
  const folders = count => Array.from({ length: count }, (_, at) => `lake/teams/team-${1000 + at}`);
  const templateFor = (count, role = {}) => resources(parse({ readBuckets: folders(count) }), role, false, 'stack');
  expect(templateFor(64)).toHaveProperty('DriverPolicy');
  expect(() => templateFor(80)).toThrow(/policy for drivers .* IAM allows 6144.*parent folder/);
  const statements = [{ Effect: 'Allow', Action: ['sqs:SendMessage'], Resource: folders(450) }];
  expect(() => templateFor(1, { statements })).toThrow(/executor's role .* IAM allows 10240/);
});

test("the list of data buckets gives way to the user's own variables", () => {
  const variablesWith = text => executorFunction(parse({ readBuckets: 'logs' }), { environment: { text } }).environment;
  expect(variablesWith('short').LAMBDA_RDD_DATA).toBe('{"read":["logs/"],"write":[]}');
  expect(variablesWith('x'.repeat(3990))).not.toHaveProperty('LAMBDA_RDD_DATA');
});
