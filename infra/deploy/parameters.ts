import { LambdaRddError } from '../../core/errors.js';

/** A literal, or a CloudFormation function such as `{ Ref: 'Subnet' }`. */
export type Reference = string | object;

/** A bucket, or one folder in it. */
export interface DataLocation {
  bucket: string;
  /** Empty, or ending in a slash. */
  folder: string;
}

type Parse<T> = (value: unknown, refuse: (expected: string) => never) => T;

const LOG_RETENTION_DAYS = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

const KMS_KEY = /^arn:[\w-]+:kms:[\w-]+:\d+:key\/[\w-]+$/;

const wholeNumber =
  (fallback: number, min: number, max: number): Parse<number> =>
  (value = fallback, refuse) =>
    /^\d+$/.test(String(value)) && Number(value) >= min && Number(value) <= max
      ? Number(value)
      : refuse(`a whole number from ${min} to ${max}`);

const oneOf =
  <T>(fallback: T, choices: readonly T[]): Parse<T> =>
  (value = fallback, refuse) =>
    choices.find(choice => String(choice) === String(value)) ?? refuse(`one of ${choices.join(', ')}`);

/** A YAML list, or text with commas, which is all that `--param` can give. */
function itemsOf(value: unknown): unknown[] {
  if (typeof value === 'string') return value.split(',').flatMap(item => item.trim() || []);
  return value === undefined ? [] : [value].flat();
}

const references =
  (pattern: RegExp, expected: string): Parse<Reference[]> =>
  (value, refuse) =>
    itemsOf(value).map(item =>
      (typeof item === 'string' && pattern.test(item)) || (typeof item === 'object' && item) ? item : refuse(expected),
    );

const atMostOne =
  (pattern: RegExp, expected: string): Parse<Reference[]> =>
  (value, refuse) =>
    itemsOf(value).length > 1 ? refuse(expected) : references(pattern, expected)(value, refuse);

// Wildcards and policy variables are refused, since they would widen the role beyond what was named.
const dataLocations: Parse<DataLocation[]> = (value, refuse) =>
  itemsOf(value).map(item => {
    const [, bucket, path = ''] = /^(?:s3:\/\/)?([\w.-]{3,255})(?:\/([^*?$]*))?$/.exec(String(item)) ?? [];
    if (!bucket || !item) refuse('a list of bucket names or bucket/folder paths, without wildcards');
    return { bucket, folder: path === '' || path.endsWith('/') ? path : `${path}/` };
  });

const PARSERS = {
  // One whole vCPU: a task runs on one thread.
  memoryMb: wholeNumber(1769, 128, 10_240),
  timeoutSeconds: wholeNumber(900, 1, 900),
  tmpMb: wholeNumber(2048, 512, 10_240),
  architecture: oneOf('arm64', ['arm64', 'x86_64']),
  layers: references(/^arn:[\w-]+:lambda:.+:layer:.+:\d+$/, 'a list of layer version ARNs'),
  subnetIds: references(/^subnet-[\da-f]+$/, 'a list of subnet ids'),
  securityGroupIds: references(/^sg-[\da-f]+$/, 'a list of security group ids'),
  readBuckets: dataLocations,
  writeBuckets: dataLocations,
  kmsKeys: references(KMS_KEY, 'a list of KMS key ARNs'),
  workBucketKey: atMostOne(KMS_KEY, "one KMS key's ARN"),
  scratchRetentionDays: wholeNumber(7, 1, 3650),
  logRetentionDays: oneOf(14, LOG_RETENTION_DAYS),
  deleteOutputs: oneOf(false, [true, false]),
};

export type Parameters = { [Name in keyof typeof PARSERS]: ReturnType<(typeof PARSERS)[Name]> };

/** Checks the deploy parameters and fills in their defaults. Other names may serve the rest of the user's file. */
export function parseParameters(given: Record<string, unknown>, warn: (message: string) => void): Parameters {
  for (const name of Object.keys(given).filter(name => !(name in PARSERS))) {
    const meant = Object.keys(PARSERS).find(known => known.toLowerCase().startsWith(name.toLowerCase()));
    if (meant) warn(`lambda-rdd has no parameter '${name}'. Did you mean '${meant}'?`);
  }
  const entries = Object.entries(PARSERS).map(([name, parse]) => {
    const refuse = (expected: string): never => {
      const message = `The parameter ${name} must be ${expected}, but is ${JSON.stringify(given[name])}.`;
      throw new LambdaRddError('CONFIGURATION', message);
    };
    return [name, parse(given[name] ?? undefined, refuse)];
  });
  const parameters = Object.fromEntries(entries) as Parameters;
  if (parameters.subnetIds.length > 0 !== parameters.securityGroupIds.length > 0) {
    throw new LambdaRddError('CONFIGURATION', 'A VPC needs both parameters: subnetIds and securityGroupIds.');
  }
  return parameters;
}
