// Saves to buckets as companies keep them, and saves that meet each other.
import { spawnSync } from 'node:child_process';
import { hostname } from 'node:os';
import { afterEach, expect, test, vi } from 'vitest';
import { eventsOf, freshContext, tempDir } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await proxyForEachTest();
afterEach(() => vi.useRealTimers());

const { TEST_BUCKET, TEST_WORK_BUCKET } = process.env;
const KEY = 'arn:aws:kms:us-east-1:123456789012:key/1234abcd-12ab-34cd-56ef-1234567890ab';
const outputOf = (...rows) => ({
  'out/_SUCCESS': '',
  ...Object.fromEntries(rows.map((row, at) => [`out/part-0000${at}`, `${row}\n`])),
});
const save = (rows, folder, options = {}, sc = freshContext()) =>
  sc.parallelize(rows, rows.length).saveAsTextFile(folder.path('out'), options);
const begins = ({ bucket, operation }) => bucket === TEST_BUCKET && /^(Put|Copy|Create)/.test(operation);
const copiesOld = ({ headers }) => headers['x-amz-copy-source']?.startsWith(`${TEST_BUCKET}/`);
const placing = (request, name) => request.operation === 'CopyObject' && request.key.endsWith(`/out/${name}`);
const denied = () => s3Error(403, 'AccessDenied');

function answering(rule) {
  proxy.intercept = async exchange => (await rule(exchange.request, exchange)) || exchange.forward();
}

test("an overwrite makes no object in the bucket but the output's, and keeps no copy", async () => {
  const folder = await dataFolder(outputOf('old 0', 'old 1'));
  proxy.reset();
  await save(['a'], folder, { overwrite: true });
  const made = proxy.log.filter(request => begins(request) && request.operation !== 'CreateMultipartUpload');
  expect(made.map(({ key }) => key.split('/out/')[1])).toEqual(['_INCOMPLETE', 'part-00000', '_SUCCESS']);
  expect(await folder.contents()).toEqual(outputOf('a'));
  const copies = proxy.log.filter(copiesOld).map(({ bucket, key }) => [bucket, key]);
  expect(copies.map(([bucket]) => bucket)).toEqual([TEST_WORK_BUCKET, TEST_WORK_BUCKET]);
  expect(proxy.log.flatMap(({ keys }) => keys)).toEqual(expect.arrayContaining(copies.map(([, key]) => key)));
});

test('tagged files are overwritten without the rights to tags', async () => {
  const folder = await dataFolder(outputOf('old'));
  answering(request => copiesOld(request) && request.headers['x-amz-tagging-directive'] !== 'REPLACE' && denied());
  await save(['a'], folder, { overwrite: true });
  expect(await folder.contents()).toEqual(outputOf('a'));
});

test('archived files are replaced last, so a failure elsewhere leaves them', async () => {
  const old = outputOf('archived', 'old');
  const folder = await dataFolder(old);
  const refuse = name =>
    answering(request => {
      const source = request.headers['x-amz-copy-source'];
      if (copiesOld(request) && !source.endsWith('00001')) return s3Error(403, 'InvalidObjectState');
      return placing(request, name) && denied();
    });
  refuse('part-00002');
  expect((await failureOf(save(['a', 'b', 'c'], folder, { overwrite: true }))).code).toBe('ACCESS_DENIED');
  expect(await folder.contents()).toEqual(old);
  refuse('part-00000');
  expect((await failureOf(save(['a', 'b'], folder, { overwrite: true }))).message).toMatch(/not be undone.*Archived/);
  expect(await folder.list('out')).toEqual(['_INCOMPLETE', 'part-00000', 'part-00001']);
  refuse('nothing');
  await save(['a', 'b'], folder, { overwrite: true });
  expect(await folder.contents()).toEqual(outputOf('a', 'b'));
});

test.each(['lambda', 'local'])(
  'a save names its key on each object, and its class on each part (%s)',
  async backend => {
    const folder = await dataFolder();
    const sc = freshContext({ backend });
    await save(['a', 'b'.repeat(9e6)], folder, { kmsKey: KEY, storageClass: 'STANDARD_IA' }, sc);
    const objects = proxy.log.filter(begins);
    expect(objects).toHaveLength(5);
    for (const { key, headers } of objects) {
      expect(headers['x-amz-server-side-encryption']).toBe('aws:kms');
      expect(headers['x-amz-server-side-encryption-aws-kms-key-id']).toBe(KEY);
      expect(headers['x-amz-storage-class']).toBe(/_(SUCCESS|INCOMPLETE)$/.test(key) ? undefined : 'STANDARD_IA');
    }
    const onDisk = sc.range(1).saveAsTextFile(`${tempDir()}/out`, { kmsKey: KEY });
    expect((await failureOf(onDisk)).message).toContain('kmsKey needs a path on S3');
  },
);

test('a file that is put back has its key and its class again', async () => {
  const folder = await dataFolder();
  await save(['old'], folder, { kmsKey: KEY, storageClass: 'STANDARD_IA' });
  answering(request => placing(request, 'part-00001') && denied());
  await failureOf(save(['a', 'b'], folder, { overwrite: true }));
  expect(proxy.log.findLast(request => placing(request, 'part-00000')).headers).toMatchObject({
    'x-amz-server-side-encryption-aws-kms-key-id': KEY,
    'x-amz-storage-class': 'STANDARD_IA',
  });
  expect(await folder.contents()).toEqual(outputOf('old'));
});

test.each(['AES256', 'aws:kms'])('a bucket that demands %s gets it, with a warning', async demanded => {
  const folder = await dataFolder();
  answering(request => {
    const given = request.headers['x-amz-server-side-encryption'];
    // The emulator has no default key.
    if (given === 'aws:kms') request.headers['x-amz-server-side-encryption-aws-kms-key-id'] = KEY;
    return begins(request) && given !== demanded && denied();
  });
  const sc = freshContext();
  const warnings = eventsOf(sc, 'warning');
  for (const overwrite of [false, true]) await save([overwrite], folder, { overwrite }, sc);
  expect(await folder.contents()).toEqual(outputOf(true));
  expect(warnings).toEqual([{ code: 'ENCRYPTION_DEMANDED', message: expect.stringContaining(demanded) }]);
});

/** Starts a save, and holds its second part back until `release()`. */
function heldSave(rows, folder, options) {
  return new Promise(held => {
    let isHeld = false;
    answering(request => {
      if (isHeld || !placing(request, 'part-00001')) return;
      isHeld = true;
      return new Promise(release => held({ release, outcome }));
    });
    const outcome = save(rows, folder, options).catch(error => error);
  });
}

test('an overwrite waits for a save that is filling the folder', async () => {
  const folder = await dataFolder();
  const first = await heldSave(['a', 'a', 'a'], folder);
  const second = save(['b', 'b'], folder, { overwrite: true });
  const looks = () =>
    proxy.log.filter(({ operation, key }) => operation === 'GetObject' && key.endsWith('_INCOMPLETE'));
  await expect.poll(() => looks().length, { timeout: 60_000 }).toBeGreaterThan(1);
  first.release();
  expect(await Promise.all([first.outcome, second])).toEqual([undefined, undefined]);
  expect(await folder.contents()).toEqual(outputOf('b', 'b'));
});

test.each([
  ['keeps', () => {}],
  ['ignores', ({ headers }) => delete headers['if-none-match']],
])('of two saves that reach a new path together, one wins whole, if the store %s conditions', async (_, edit) => {
  const folder = await dataFolder();
  const arrived = [];
  answering(async (request, { forward }) => {
    if (!request.headers['if-none-match']) return;
    edit(request);
    const reply = await forward();
    await new Promise(go => arrived.push(go) === 2 && arrived.map(each => each()));
    return reply;
  });
  const rows = [['a', 'a', 'a'], ['b']];
  const outcomes = await Promise.allSettled(rows.map(each => save(each, folder)));
  expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['OUTPUT_EXISTS', undefined]);
  expect(await folder.contents()).toEqual(outputOf(...rows[outcomes.findIndex(({ reason }) => !reason)]));
});

test('a store that refuses conditions, and a lost reply to the lock, stop no save', async () => {
  const folder = await dataFolder();
  let isLost = false;
  answering(async (request, { forward }) => {
    if (isLost || !request.headers['if-none-match']) return;
    isLost = true;
    return forward().then(() => s3Error(500, 'InternalError'));
  });
  await save(['a'], folder);
  answering(request => request.headers['if-none-match'] && s3Error(501, 'NotImplemented'));
  await save(['b'], folder, { overwrite: true });
  expect(await folder.contents()).toEqual(outputOf('b'));
});

test('the marker of a driver that has died here is taken over, in format 1', async () => {
  const { pid } = spawnSync(process.execPath, ['--version']);
  const marker = `{"version":1,"id":"0b0f6c1e","host":${JSON.stringify(hostname())},"pid":${pid},"beat":3}`;
  const folder = await dataFolder({ 'out/_INCOMPLETE': marker, 'out/part-00000': 'half' });
  await save(['a'], folder, { overwrite: true });
  expect(
    proxy.log.filter(({ operation, key }) => operation === 'GetObject' && key.endsWith('_INCOMPLETE')),
  ).toHaveLength(1);
  expect(await folder.contents()).toEqual(outputOf('a'));
});

test('a save that falls silent is taken over, and then changes nothing more', async () => {
  const folder = await dataFolder(outputOf('old', 'old'));
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'], shouldAdvanceTime: false });
  const first = await heldSave(['a', 'a'], folder, { overwrite: true });
  let isSaved = false;
  const second = save(['b', 'b', 'b'], folder, { overwrite: true }).then(() => (isSaved = true));
  // The clock jumps, and no heartbeat fires.
  while (!isSaved) {
    await new Promise(resolve => setTimeout(resolve, 200));
    if (proxy.log.at(-1).key?.endsWith('_INCOMPLETE')) vi.setSystemTime(Date.now() + 12_000);
  }
  await second;
  first.release(denied());
  answering(request => placing(request, 'part-00001') && denied());
  expect(await first.outcome).toMatchObject({ code: 'ACCESS_DENIED' });
  expect(await folder.contents()).toEqual(outputOf('b', 'b', 'b'));
});
