// What the driver asks of S3 when it reads and saves files, seen through the proxy.
import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { freshContext } from '../support/context.js';
import { dataFolder, failureOf, localFile } from '../support/files.js';
import { startProxy } from '../support/proxy/index.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await startProxy(process.env.AWS_ENDPOINT_URL);
beforeEach(() => {
  proxy.reset();
  vi.stubEnv('AWS_ENDPOINT_URL', proxy.endpoint);
});
afterEach(() => vi.unstubAllEnvs());
afterAll(() => proxy.close());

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
