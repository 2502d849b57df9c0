// Judges requests by the template's policies, since no emulator here enforces them.

/** The rights that AWS documents for each operation: on the object, the bucket or the function. */
export const RIGHTS = {
  GetObject: 's3:GetObject',
  HeadObject: 's3:GetObject',
  PutObject: 's3:PutObject',
  CopyObject: 's3:PutObject',
  CreateMultipartUpload: 's3:PutObject',
  UploadPart: 's3:PutObject',
  UploadPartCopy: 's3:PutObject',
  CompleteMultipartUpload: 's3:PutObject',
  AbortMultipartUpload: 's3:AbortMultipartUpload',
  DeleteObject: 's3:DeleteObject',
  DeleteObjects: 's3:DeleteObject',
  ListObjectsV2: 's3:ListBucket',
  ListMultipartUploads: 's3:ListBucketMultipartUploads',
  Invoke: 'lambda:InvokeFunction',
  GetFunctionConfiguration: 'lambda:GetFunctionConfiguration',
};

/** Each `[action, resource]` that a request from the proxy's log needs. A function's resource is its bare name. */
export function rightsFor({ operation, bucket, key, keys, functionName, headers, status, copiesTags }) {
  const action = RIGHTS[operation] ?? `unknown:${operation}`;
  if (functionName) return [[action, functionName]];
  const bucketArn = `arn:aws:s3:::${bucket}`;
  if (action.startsWith('s3:ListBucket')) return [[action, bucketArn]];
  const rights = (keys ?? [key]).map(name => [action, `${bucketArn}/${name}`]);
  const source = headers['x-amz-copy-source'];
  if (source) rights.push(['s3:GetObject', `arn:aws:s3:::${decodeURIComponent(source)}`]);
  if (copiesTags) {
    rights.push(['s3:GetObjectTagging', rights[1][1]], ['s3:PutObjectTagging', rights[0][1]]);
  }
  // Without this right, the 404 would have been a 403.
  if (status === 404 && action === 's3:GetObject') rights.push(['s3:ListBucket', bucketArn]);
  return rights;
}

/** The two policies of a deployed template, each as its `actions` and `allows(action, resource)`. */
export function policiesOf(resources, { workBucket, functionName }) {
  const values = {
    'AWS::Partition': 'aws',
    WorkBucket: workBucket,
    ExecutorLambdaFunction: functionName,
    'ExecutorLambdaFunction.Arn': functionName,
  };
  const resolve = resource =>
    resource['Fn::Sub']?.replace(/\$\{(.*?)\}/g, (_, name) => values[name]) ??
    (resource['Fn::GetAtt'] ? (values[resource['Fn::GetAtt'][0]] ?? resource['Fn::GetAtt'][0]) : resource);
  const matches = (pattern, text) =>
    new RegExp(
      `^${pattern
        .replace(/[.+^${}()|[\]\\]/g, '\\$&')
        .replaceAll('?', '.')
        .replaceAll('*', '.*')}$`,
      's',
    ).test(text);
  const policy = ({ Statement }) => ({
    actions: Statement.filter(({ Effect }) => Effect === 'Allow').flatMap(({ Action }) => Action),
    // No request here should depend on a condition, so a statement with one counts against it.
    allows(action, resource) {
      const effects = Statement.filter(
        ({ Action, Resource }) =>
          Action.some(pattern => matches(pattern, action)) && Resource.some(each => matches(resolve(each), resource)),
      ).map(({ Effect, Condition }) => (Condition ? 'Deny' : Effect));
      return effects.includes('Allow') && !effects.includes('Deny');
    },
  });
  return {
    driver: policy(resources.DriverPolicy.Properties.PolicyDocument),
    executor: policy(resources.ExecutorRole.Properties.Policies[0].PolicyDocument),
  };
}
