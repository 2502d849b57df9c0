// Commits on S3 when a driver dies or sleeps, a reader comes between, or a bucket has rules of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { scriptProject } from '../support/command.js';
import { freshContext } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await proxyForEachTest();
afterEach(() => vi.useRealTimers());

const { TEST_BUCKET, TEST_WORK_BUCKET } = process.env;
const OLD = { 't/_SUCCESS': '', 't/part-00000': 'old\n' };
const denied = message => s3Error(403, 'AccessDenied', message);
const makes = ({ bucket, operation }) => bucket === TEST_BUCKET && /^(PutObject|CopyObject|Complete)/.test(operation);
const save = (sc, folder, rows, options) => sc.parallelize(rows, rows.length).saveAsTextFile(folder.path('t'), options);
const rowsIn = async folder => (await freshContext().textFile(folder.path('t')).collect()).sort().join(' ');

function answering(rule) {
  proxy.intercept = async exchange => (await rule(exchange.request, exchange)) || exchange.forward();
}

const WRITER = `
import { Context } from 'lambda-rdd';
const [table, options, resume] = process.argv.slice(2);
const sc = new Context({ backend: 'local', concurrency: 1, progress: false, resume });
await sc.parallelize(['dead'], 1).saveAsTextFile(table, JSON.parse(options));
process.exit(1);`;

/** Runs the script until it has made so many changes to the table. Gives whether it was killed. */
async function killedAfter(count, cwd, ...args) {
  const child = spawn(process.execPath, ['writer.mjs', ...args], { cwd, stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  let left = count;
  answering(async (request, { forward }) => {
    if (!makes(request) && request.operation !== 'DeleteObjects') return;
    const reply = await forward();
    if (--left === 0) child.kill('SIGKILL');
    return reply;
  });
  const [, signal] = await once(child, 'exit');
  proxy.reset();
  return signal === 'SIGKILL';
}

test.each([
  [{ append: true }, 'dead next old'],
  [{ overwrite: true }, 'dead next'],
])('wherever %j is killed, the next append finds the old table or the new one', async (options, committed) => {
  const [cwd, sc] = [scriptProject({ 'writer.mjs': WRITER }), freshContext()];
  const outcomes = [];
  for (let count = 2, isKilled = true; isKilled; count++) {
    const folder = await dataFolder(OLD);
    isKilled = await killedAfter(count, cwd, folder.path('t'), JSON.stringify(options));
    await save(sc, folder, ['next'], { append: true });
    const { _SUCCESS, ...files } = await folder.contents('t');
    const rows = Object.entries(files).flatMap(([name, text]) => (name.startsWith('_replaced-') ? [] : text.trim()));
    if (outcomes.at(-1) !== rows.sort().join(' ')) outcomes.push(rows.join(' '));
  }
  expect(outcomes).toEqual(['next old', committed]);
});

test('a resumed run that dies at a save which is committed already loses none of its rows', async () => {
  const [cwd, folder] = [scriptProject({ 'writer.mjs': WRITER }), await dataFolder(OLD)];
  const args = [folder.path('t'), '{"append":true}', 'nightly'];
  expect([await killedAfter(99, cwd, ...args), await killedAfter(2, cwd, ...args)]).toEqual([false, true]);
  await save(freshContext(), folder, ['next'], { append: true });
  expect(await rowsIn(folder)).toBe('dead next old');
});

test.each([
  ['local', { append: true }, { append: true }, 'next old'],
  ['local', { overwrite: true }, { append: true }, 'next old'],
  ['local', { overwrite: true }, { overwrite: true }, 'next'],
  ['lambda', { overwrite: true }, { overwrite: true }, 'next'],
])(
  'a sleeper (%s) in %j leaves nothing that arrives after the next %j',
  async (backend, options, nextOptions, expected) => {
    const folder = await dataFolder(OLD);
    vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] });
    const held = [];
    answering(
      request =>
        held.length < 2 && makes(request) && /\/t\/part-/.test(request.key) && new Promise(go => held.push(go)),
    );
    const sleeping = failureOf(save(freshContext({ backend }), folder, ['late', 'late'], options));
    while (held.length < 2) await new Promise(resolve => setTimeout(resolve, 20));
    answering(({ operation, key }) => {
      if (operation === 'GetObject' && key.endsWith('_INCOMPLETE')) vi.setSystemTime(Date.now() + 20_000);
    });
    await save(freshContext(), folder, ['next'], nextOptions);
    proxy.reset();
    for (const go of held) go();
    expect((await sleeping).message).toMatch(/taken .* over/);
    expect(await rowsIn(folder)).toBe(expected);
  },
);

test.each([
  ['where', table => [table, { where: { day: [1, 2] } }]],
  ['a list of folders', table => [[`${table}/day=1`, `${table}/day=2`], {}]],
])('a whole save between two listings of a reader with %s is seen whole', async (_, argumentsOf) => {
  const folder = await dataFolder({ 't/_SUCCESS': '', 't/day=1/a': '{"v":0}', 't/day=2/a': '{"v":0}' });
  const sc = freshContext();
  const rows = sc.parallelize([1, 2].map(day => ({ day, v: 1 })));
  let isDue = true;
  answering(async ({ operation, key }) => {
    if (!isDue || operation !== 'ListObjectsV2' || !key.endsWith('day=2/')) return;
    isDue = false;
    await rows.saveAsJsonLines(folder.path('t'), { partitionBy: ['day'], append: true });
  });
  const read = sc.jsonLines(...argumentsOf(folder.path('t'))).map(row => row.v);
  expect([await read.sum(), isDue]).toEqual([2, false]);
});

const RULES = {
  'demands an ACL': ({ bucket, operation, headers }) =>
    bucket === TEST_BUCKET &&
    /^(Put|Copy|Create)/.test(operation) &&
    headers['x-amz-acl'] !== 'bucket-owner-full-control' &&
    denied(),
  'demands If-None-Match': request => makes(request) && !request.headers['if-none-match'] && denied(),
  'demands a condition, and takes none on a copy': request => {
    if (!makes(request)) return;
    if (!request.headers['if-none-match'] && !request.headers['if-match']) return denied();
    return request.operation === 'CopyObject' && s3Error(501, 'NotImplemented');
  },
  'is across a VPC endpoint': ({ bucket, headers }) => {
    const source = headers['x-amz-copy-source'];
    return source && !source.startsWith(`${bucket}/`) && denied('VPC endpoints do not support cross-region requests');
  },
  'has annotations that may not be copied': ({ headers }) =>
    headers['x-amz-copy-source']?.startsWith(TEST_BUCKET) &&
    headers['x-amz-object-annotation-directive'] !== 'EXCLUDE' &&
    denied(),
  'matches no quoted ETag': request =>
    makes(request) && request.headers['if-match']?.startsWith('"') && s3Error(412, 'PreconditionFailed'),
  'has no conditional delete': (_, { body }) => String(body).includes('<ETag>') && s3Error(501, 'NotImplemented'),
};

test.each(Object.keys(RULES))('every kind of save works in a bucket that %s', async name => {
  const [folder, sc] = [await dataFolder(), freshContext()];
  let refusals = 0;
  answering((request, exchange) => {
    const reply = RULES[name](request, exchange);
    if (reply) refusals++;
    return reply;
  });
  await save(sc, folder, ['a', 'b']);
  await save(sc, folder, ['c'], { overwrite: true });
  await save(sc, folder, ['d'], { append: true });
  expect(Object.values(await folder.contents())).toEqual(['', 'c\n', 'd\n']);
  expect(refusals).toBeGreaterThan(0);
});

test('a directory bucket, which lists only whole folders, is saved to and read', async () => {
  const [folder, sc] = [await dataFolder(), freshContext({ backend: 'local' })];
  const bucket = 'quick--use1-az4--x-s3';
  vi.stubEnv('AWS_S3_DISABLE_EXPRESS_SESSION_AUTH', 'true');
  answering(request => {
    const url = new URL(request.path, 'http://127.0.0.1');
    if (/[^/]$/.test(url.searchParams.get('prefix') ?? '')) return s3Error(400, 'InvalidRequest');
    request.path = request.path.replace(/[\w-]+--x-s3\/*/, `${TEST_BUCKET}/`);
    const source = request.headers['x-amz-copy-source'];
    if (source) request.headers['x-amz-copy-source'] = source.replace(bucket, TEST_BUCKET);
  });
  const table = folder.path('t').replace(TEST_BUCKET, bucket);
  for (const options of [{}, { overwrite: true }, { append: true }])
    await sc.parallelize(['a'], 1).saveAsTextFile(table, options);
  expect(await sc.listFiles(`${table}/part-*`).count()).toBe(2);
});

test('a store that refuses every rewrite of the lock ends the save, and the table stays', async () => {
  const folder = await dataFolder(OLD);
  answering(request => makes(request) && request.headers['if-match'] && s3Error(412, 'PreconditionFailed'));
  const error = await failureOf(save(freshContext(), folder, ['new'], { append: true }));
  expect(error.message).toMatch(/refuses to write.*If-Match/);
  expect(await folder.contents()).toEqual(OLD);
});

const HOLDER = '"version":1,"id":"0b0f6c1e","host":"elsewhere","pid":1,"beat":0';
const OWN = { 't/part-00000-0123456789abcdef': 'own\n' };
const progress = fields => `{"version":1,"progress":{"id":"0123456789abcdef","replaces":false,${fields}}}`;
const plan = isCommitted =>
  `{"version":2,"note":{"id":"5f0e","added":[["part-00000-0123456789abcdef",4]],"removed":[["part-00000","\\"0\\""]],"isCommitted":${isCommitted}}}`;

test.each([
  ['1, just taken', `{${HOLDER}}`, OLD, 'next old'],
  ['1, in an overwrite', `{${HOLDER}}`, { 't/part-00000': 'half\n' }, /changed nothing: delete.*overwrite: true/],
  [
    '1, before a resumed append began',
    progress('"isRepeated":true,"isAdded":false'),
    { ...OLD, ...OWN },
    'next old own',
  ],
  ['1, in a resumed append', progress('"isRepeated":true,"isAdded":false'), OWN, /may have committed already/],
  ['2, committed', plan(true), { ...OLD, ...OWN }, 'next own'],
  ['2, not committed', plan(false), { ...OLD, ...OWN }, 'next old'],
  ['3', '{"version":3}', OLD, /Upgrade lambda-rdd/],
])('a lock of version %s is understood', async (_, mark, files, expected) => {
  const folder = await dataFolder({ ...files, 't/_INCOMPLETE': mark });
  answering(async ({ operation, bucket }, { forward }) => {
    if (operation !== 'ListObjectsV2' || bucket === TEST_WORK_BUCKET) return;
    const reply = await forward();
    const aged = String(reply.body).replace(/(?<=<LastModified>)[^<]*/g, '2020-01-01T00:00:00Z');
    // Only the stored lock has been silent.
    return proxy.log.some(makes) ? reply : { ...reply, body: Buffer.from(aged) };
  });
  const error = await save(freshContext(), folder, ['next'], { append: true }).catch(error => error);
  if (typeof expected === 'string') expect([error, await rowsIn(folder)]).toEqual([undefined, expected]);
  else
    expect([error.message, await folder.contents()]).toEqual([
      expect.stringMatching(expected),
      { ...files, 't/_INCOMPLETE': mark },
    ]);
});
