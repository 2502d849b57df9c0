import { expect, test } from 'vitest';
import { parseParameters } from '../../infra/deploy/parameters.js';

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
