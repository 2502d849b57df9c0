// Buckets that are public, paid for by their requesters, or far away.
import { expect, test, vi } from 'vitest';
import { eventsOf, freshContext } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await proxyForEachTest();

const { TEST_BUCKET } = process.env;

test('a public bucket is read with no credentials and no region, and a private one asks for them', async () => {
  const folder = await dataFolder({ 'public/a': 'one', 'private/a': 'two' });
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_REGION']) vi.stubEnv(name, undefined);
  proxy.reset();
  proxy.intercept = ({ request, forward }) =>
    request.path.includes('public') ? forward() : s3Error(403, 'AccessDenied');
  const sc = freshContext({ backend: 'local' });
  expect(await sc.textFile(folder.path('public')).collect()).toEqual(['one']);
  expect(new Set(proxy.log.map(({ service }) => service))).toEqual(new Set(['unsigned']));
  expect((await failureOf(sc.textFile(folder.path('private')).count())).message).toContain('No AWS credentials');
  expect((await failureOf(sc.range(1).saveAsTextFile(folder.path('public2')))).message).toContain('No AWS credentials');
});

test.each(['local', 'lambda'])('a requester-pays bucket is used only once it is named (%s)', async backend => {
  const folder = await dataFolder({ a: 'one', 'out/part-00000': 'old' });
  proxy.intercept = ({ request: { bucket, headers }, forward }) => {
    const isPaid = bucket === TEST_BUCKET || (headers['x-amz-copy-source']?.startsWith(`${TEST_BUCKET}/`) ?? false);
    return isPaid === (headers['x-amz-request-payer'] === 'requester') ? forward() : s3Error(403, 'AccessDenied');
  };
  const refusal = await failureOf(freshContext({ backend }).textFile(folder.path('a')).count());
  expect(refusal.message).toContain('name it in the option requesterPays');
  const sc = freshContext({ backend, requesterPays: [TEST_BUCKET] });
  await sc.textFile(folder.path('a'), { partitions: 1 }).saveAsTextFile(folder.path('out'), { overwrite: true });
  expect(await sc.textFile(folder.path('out')).collect()).toEqual(['one']);
});

test('a bucket in another region than the executors gets one warning of its price', async () => {
  const folder = await dataFolder({ a: 'one' });
  const warningsOf = async backend => {
    const sc = freshContext({ backend });
    const warnings = eventsOf(sc, 'warning');
    await sc.textFile(folder.path('a')).saveAsTextFile(folder.path('out'), { overwrite: true });
    return warnings;
  };
  expect(await warningsOf('lambda')).toEqual([]);
  proxy.intercept = ({ request: { bucket, headers }, forward }) => {
    if (bucket === TEST_BUCKET && !headers.authorization.includes('/eu-west-1/')) {
      return { status: 301, headers: { 'x-amz-bucket-region': 'eu-west-1' }, body: Buffer.alloc(0) };
    }
    headers.authorization = headers.authorization.replace('eu-west-1', 'us-east-1');
    return forward();
  };
  expect(await warningsOf('lambda')).toEqual([
    { code: 'OTHER_REGION', message: expect.stringMatching(/is in eu-west-1, and the executors are in us-east-1.*\$/) },
  ]);
  expect(await warningsOf('local')).toEqual([]);
});
