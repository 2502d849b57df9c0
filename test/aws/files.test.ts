// What the driver asks of S3 when it reads and saves files, seen through the proxy.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { makeCertificate } from '../support/certificate.js';
import { execute, scriptProject } from '../support/command.js';
import { eventsOf, freshContext, tempDir } from '../support/context.js';
import { dataFolder, failureOf, localFile } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await proxyForEachTest();

const OLD = { 'out/_SUCCESS': '', 'out/part-00000': 'old 0\n', 'out/part-00001': 'old 1\n', 'out/more': 'old' };
const toData = () => proxy.log.filter(request => request.bucket === process.env.TEST_BUCKET);

test('a save costs a copy for each part and a few requests more, and _SUCCESS comes last', async () => {
  const folder = await dataFolder();
  await freshContext().parallelize(['a', 'b', 'c'], 3).saveAsTextFile(folder.path('out'));
  const requests = toData();
  expect(requests.filter(request => request.operation === 'CopyObject')).toHaveLength(3);
  expect(requests.length).toBeLessThanOrEqual(3 + 8);
  expect(requests.at(-1)).toMatchObject({ operation: 'PutObject', key: expect.stringMatching(/out\/_SUCCESS$/) });
});

test.each([
  ['setting an old part aside', /_replaced-.*part-00001$/],
  ['moving a new part in', /out\/part-00002$/],
])('an overwrite that fails while %s puts the old data back', async (_, refusedKey) => {
  const folder = await dataFolder(OLD);
  proxy.intercept = exchange => {
    const { operation, key } = exchange.request;
    return operation === 'CopyObject' && refusedKey.test(key) ? s3Error(403, 'AccessDenied') : exchange.forward();
  };
  const saving = freshContext().parallelize(['a', 'b', 'c'], 3).saveAsTextFile(folder.path('out'), { overwrite: true });
  expect((await failureOf(saving)).code).toBe('ACCESS_DENIED');
  expect(await folder.contents()).toEqual(OLD);
});

test('an abort while the parts are moved in puts the old data back', async () => {
  const folder = await dataFolder(OLD);
  const aborter = new AbortController();
  proxy.intercept = exchange => {
    if (exchange.request.operation === 'CopyObject') aborter.abort();
    return exchange.forward();
  };
  const options = { overwrite: true, signal: aborter.signal };
  const saving = freshContext().parallelize(['a'], 1).saveAsTextFile(folder.path('out'), options);
  expect((await failureOf(saving)).name).toBe('AbortError');
  expect(await folder.contents()).toEqual(OLD);
});

test('an invocation that is delivered again after the save changes nothing', async () => {
  const folder = await dataFolder();
  const invocations = [];
  proxy.intercept = exchange => {
    if (exchange.request.operation === 'Invoke') invocations.push(exchange);
    return exchange.forward();
  };
  await freshContext()
    .parallelize([1], 1)
    .map(() => Math.random())
    .saveAsTextFile(folder.path('out'));
  const saved = await folder.contents();
  expect((await invocations.at(-1).forward()).headers['x-amz-function-error']).toBeUndefined();
  expect(await folder.contents()).toEqual(saved);
  expect(Object.keys(saved)).toEqual(['out/_SUCCESS', 'out/part-00000']);
});

test('an output whose driver died while moving it in is not read, and can be overwritten', async () => {
  const folder = await dataFolder({
    'out/_INCOMPLETE': '',
    'out/part-00000': 'half\n',
    'out/_replaced-1/part-00000': 'old',
  });
  const sc = freshContext();
  for (const path of ['out', 'out/part-*', '*']) {
    expect((await failureOf(sc.textFile(folder.path(path)).count())).message).toContain('not whole yet');
  }
  await sc.parallelize(['new'], 1).saveAsTextFile(folder.path('out'), { overwrite: true });
  expect(await folder.contents()).toEqual({ 'out/_SUCCESS': '', 'out/part-00000': 'new\n' });
});

test.each([
  ['write', /^(Put|Create|Copy)/, false],
  ['write', /^(Put|Create|Copy)/, true],
  ['delete', /^Delete/, true],
])('a save without the right to %s is refused before any task (%#)', async (_, denied, overwrite) => {
  const folder = await dataFolder(overwrite ? OLD : {});
  proxy.intercept = ({ request, forward }) =>
    request.bucket === process.env.TEST_BUCKET && denied.test(request.operation)
      ? s3Error(403, 'AccessDenied')
      : forward();
  const saving = freshContext().parallelize(['a'], 1).saveAsTextFile(folder.path('out'), { overwrite });
  expect((await failureOf(saving)).code).toBe('ACCESS_DENIED');
  expect(proxy.log.map(({ operation }) => operation)).not.toContain('Invoke');
  expect(await folder.contents()).toEqual(overwrite ? OLD : {});
});

test('rights that are limited to a folder are enough to save to it, overwrite it and read it', async () => {
  const out = (await dataFolder()).path('team');
  const prefix = `${out.split('/').slice(3).join('/')}/`;
  proxy.intercept = async ({ request: { bucket, key, keys = [key] }, forward }) => {
    if (bucket !== process.env.TEST_BUCKET) return forward();
    const reply = keys.every(each => each.startsWith(prefix)) && (await forward());
    // The right to list has a condition on the prefix, which a HEAD or a GET doesn't meet.
    return reply && reply.status !== 404 ? reply : s3Error(403, 'AccessDenied');
  };
  const sc = freshContext();
  for (const overwrite of [false, true]) await sc.parallelize([overwrite], 1).saveAsTextFile(out, { overwrite });
  for (const path of [out, `${out}/`, `${out}/part-*`]) expect(await sc.textFile(path).collect()).toEqual(['true']);
  expect((await failureOf(sc.textFile(`${out}-b`).count())).code).toBe('ACCESS_DENIED');
});

test('a file that may not be read is never taken for a glob', async () => {
  const folder = await dataFolder({ 'a[1]': 'denied', a1: 'other' });
  proxy.intercept = ({ request, forward }) =>
    request.key?.endsWith('a[1]') && request.operation !== 'ListObjectsV2' ? s3Error(403, 'AccessDenied') : forward();
  expect((await failureOf(freshContext().textFile(folder.path('a[1]')).collect())).code).toBe('ACCESS_DENIED');
});

test('a glob lists only the folders that can hold a match', async () => {
  const names = ['2026/a b/1.csv', '2026/a b/deep/2.csv', '2026/b/3.csv', '2027/a+/4.csv/5', 'raw/a/6.csv', '7.csv'];
  const folder = await dataFolder(Object.fromEntries(names.map(name => [name, name])));
  proxy.reset();
  expect(await freshContext().textFile(folder.path('*[67]/a*/*.csv')).collect()).toEqual([names[0], names[3]]);
  const listed = toData()
    .filter(({ operation, key }) => operation === 'ListObjectsV2' && !key.includes('*'))
    .map(({ key, path }) => `s3://${process.env.TEST_BUCKET}/${key}${path.includes('delimiter=') ? '' : '**'}`);
  const wanted = ['2026/', '2026/a b/', '2027/', '2027/a+/', '2027/a+/4.csv/**'].map(folder.path);
  expect(listed.sort()).toEqual([`${folder.path()}/`, ...wanted]);
});

test("a save under the work bucket's expiring folders gets a warning, and one beside them none", async () => {
  const sc = freshContext();
  const warnings = eventsOf(sc, 'warning');
  for (const name of ['runs', 'code', 'inputs', 'runs-kept']) {
    const out = `s3://${process.env.TEST_WORK_BUCKET}/${name}/${randomUUID()}`;
    await failureOf(
      sc
        .parallelize([1], 1)
        .map(() => JSON.parse('{'))
        .saveAsTextFile(out),
    );
  }
  expect(warnings.map(({ code, message }) => `${code} ${message.split('/')[3]}`)).toEqual(
    ['runs', 'code', 'inputs'].map(name => `OUTPUT_EXPIRES ${name}`),
  );
});

test("local executors trust the certificates of the driver's NODE_EXTRA_CA_CERTS", async () => {
  const { key, cert } = makeCertificate(tempDir());
  const server = createServer({ key, cert }, near => {
    pipeline(near, connect(new URL(proxy.endpoint).port, '127.0.0.1'), near, () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const path = (await dataFolder({ a: 'one' })).path('a');
  const script = `import { Context } from 'lambda-rdd';
    console.log(await new Context({ backend: 'local', concurrency: 1 }).textFile('${path}').first());`;
  const project = scriptProject({ 'job.mjs': script, 'ca.pem': String(cert) });
  const env = { NODE_EXTRA_CA_CERTS: 'ca.pem', AWS_ENDPOINT_URL: `https://127.0.0.1:${server.address().port}` };
  expect(await execute(process.execPath, ['job.mjs'], { cwd: project, env: { ...process.env, ...env } })).toMatchObject(
    { code: 0, stdout: 'one\n' },
  );
});

test('a local input is uploaded once, whatever its name and whichever run reads it', async () => {
  const line = randomUUID();
  const uploads = () => proxy.log.filter(({ operation, key }) => operation === 'PutObject' && key.includes('inputs/'));
  for (const name of ['first', 'second']) {
    expect(
      await freshContext()
        .textFile(await localFile(line, name))
        .collect(),
    ).toEqual([line]);
    expect(uploads()).toHaveLength(1);
  }
});

test('local executors save to S3, and fetch only the Parquet columns that are asked for', async () => {
  const out = (await dataFolder()).path('out');
  const sc = freshContext({ backend: 'local' });
  await sc
    .range(0, 200, 1, 1)
    .map(id => ({ id, blob: randomBytes(10_000) }))
    .saveAsParquet(out);
  proxy.reset();
  expect(
    await sc
      .parquetFile(out, { columns: ['id'], partitions: 1 })
      .map(row => row.id)
      .sum(),
  ).toBe(19_900);
  const sizes = toData()
    .filter(request => request.operation === 'GetObject')
    .map(request => request.headers.range.match(/\d+/g))
    .map(([first, last]) => last - first + 1);
  expect(sizes).toHaveLength(2);
  expect(sizes[0] + sizes[1]).toBeLessThan(100_000);
});
