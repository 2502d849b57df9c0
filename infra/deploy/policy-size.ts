import { LambdaRddError } from '../../core/errors.js';

/** In characters, without white space. */
const LIMITS = { 'policy for drivers': 6144, "executor's role": 10_240 };

/** CloudFormation finds a policy too large only halfway through a deploy, and rolls it back. */
export function checkPolicySize(name: keyof typeof LIMITS, document: object, stackName: string): void {
  const size = JSON.stringify(document, (_, value) => resolved(value, stackName)).replace(/\s/g, '').length;
  if (size <= LIMITS[name]) return;
  throw new LambdaRddError(
    'CONFIGURATION',
    `The ${name} would take about ${size} characters, and IAM allows ${LIMITS[name]}. In readBuckets and writeBuckets, ` +
      'name a parent folder or the whole bucket in place of many folders, or divide them among stages.',
  );
}

/** A text as long as what CloudFormation will put in a function's place. */
function resolved(value: unknown, stackName: string): unknown {
  const { 'Fn::Sub': text, 'Fn::GetAtt': attribute, Ref } = Object(value);
  const arn = `arn:aws:lambda:us-east-1:000000000000:function:${stackName}-executor`;
  const names: Record<string, string> = {
    'AWS::Partition': 'aws',
    WorkBucket: `${stackName}-workbucket-000000000000`.slice(0, 63),
  };
  if (typeof text === 'string') return text.replace(/\$\{(.*?)\}/g, (_, name) => names[name] ?? arn);
  return attribute || Ref ? arn : value;
}
