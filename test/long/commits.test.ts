// Drivers that are killed or stopped in the midst of a save on disk, and what earlier releases have stored.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { decodeValue, encodeValue } from '../../core/codec/index.js';
import { execute, lambdaRdd, scriptProject } from '../support/command.js';
import { freshContext, sharedContext, tempDir } from '../support/context.js';
import { writeFiles } from '../support/driver-script.js';
import { failureOf, localFolder } from '../support/files.js';
import { runAndKeep } from '../support/resumed.js';

const sc = sharedContext();
afterEach(() => vi.unstubAllEnvs());

const DAYS = 300;
const WRITER = `
import { Context } from 'lambda-rdd';
const [v, options] = process.argv.slice(2);
const sc = new Context({ concurrency: 1, progress: false });
await sc.range(0, ${DAYS}, 1, 1).map(day => ({ day, v })).saveAsJsonLines('t', { partitionBy: ['day'], ...JSON.parse(options) });
await sc.stop();`;

/** Starts a save of new rows over old ones, and sends it a signal once its first file is in the table. */
async function interrupted(signal, options) {
  const old = Array.from({ length: DAYS }, (_, day) => [`t/day=${day}/old.jsonl`, '{"v":"old"}']);
  const cwd = scriptProject({ 'writer.mjs': WRITER, ...Object.fromEntries(old) });
  const table = join(cwd, 't');
  const start = v => {
    const child = spawn(process.execPath, ['writer.mjs', v, JSON.stringify(options)], { cwd, stdio: 'ignore' });
    onTestFinished(() => void child.kill('SIGKILL'));
    return { child, ended: once(child, 'exit').then(([code]) => code) };
  };
  const first = start('first');
  while (readdirSync(join(table, 'day=0')).join() === 'old.jsonl') await turn();
  first.child.kill(signal);
  const values = async () => [
    ...(await sc
      .jsonLines(table, { partitionColumns: false })
      .map(row => row.v)
      .countByValue()),
  ];
  return { table, first, start, values };
}

const MODES = [{ overwrite: 'partitions' }, { overwrite: true }];

test.each(MODES)(
  'after a kill in %j readers refuse, until repair has made the old table or the new one',
  async options => {
    const { table, first, values } = await interrupted('SIGKILL', options);
    await first.ended;
    expect((await failureOf(values())).message).toMatch(/not whole yet.*lambda-rdd repair/);
    expect((await failureOf(sc.jsonLines(join(table, 'day=7')).count())).code).toBe('INPUT_CHANGED');
    expect(await lambdaRdd(['repair', table])).toMatchObject({ code: 0, stdout: `Repaired ${table}.\n` });
    expect([[['old', DAYS]], [['first', DAYS]]]).toContainEqual(await values());
    expect((await lambdaRdd(['repair', table])).stdout).toMatch(/^Nothing to repair/);
  },
);

test('a job that reads the table which it changes repairs it first', async () => {
  const { table, first, values } = await interrupted('SIGKILL', MODES[0]);
  await first.ended;
  const marked = sc.jsonLines(table, { partitionColumns: true }).map(row => ({ ...row, v: 'next' }));
  await marked.saveAsJsonLines(table, { partitionBy: ['day'], ...MODES[0] });
  expect(await values()).toEqual([['next', DAYS]]);
});

test.each(MODES)('a driver that sleeps in %j is taken over, and changes nothing when it wakes', async options => {
  const { table, first, start, values } = await interrupted('SIGSTOP', options);
  const [holder] = readdirSync(join(table, '_INCOMPLETE'));
  utimesSync(join(table, '_INCOMPLETE', holder, 'mark'), 0, 0);
  expect(await start('second').ended).toBe(0);
  first.child.kill('SIGCONT');
  await first.ended;
  expect(await values()).toEqual([['second', DAYS]]);
  expect(readdirSync(table).filter(name => !name.startsWith('day='))).toEqual(['_SUCCESS']);
});

test('writers at once take turns, and a reader beside them sees whole saves', async () => {
  const table = (await localFolder()).path('t');
  const write = (context, v) =>
    context
      .range(0, 40, 1, 1)
      .map(day => ({ day, v }))
      .saveAsJsonLines(table, { partitionBy: ['day'], overwrite: 'partitions' });
  await write(sc, 0);
  let isWriting = true;
  const writers = [freshContext(), freshContext()];
  const writing = Promise.all([1, 2, 3, 4, 5, 6].map(v => write(writers[v % 2], v))).finally(() => (isWriting = false));
  const read = () =>
    sc
      .listFiles(table)
      .map(({ path }) => path.slice(-22))
      .countByValue();
  for (let isLast = false; !isLast; ) {
    isLast = !isWriting;
    const counts = await read().catch(error =>
      isLast ? Promise.reject(error) : expect(error.code).toBe('INPUT_CHANGED'),
    );
    if (counts instanceof Map) expect([...counts.values()]).toEqual([40]);
  }
  await writing;
});

test('an overwrite replaces a file, links and folders that stand where its parts go, and follows no link', async () => {
  const folder = await localFolder({
    file: 'old',
    't/day=1': 'old',
    't/day=2/part-00001.jsonl/x': 'old',
    'kept/x': 'kept',
  });
  await execute('ln', ['-s', folder.path('kept'), folder.path('t/day=3')]);
  const rows = sc.parallelize([1, 2, 3], 1).map(day => ({ day, v: 1 }));
  await execute('ln', ['-s', folder.path('nowhere'), folder.path('broken')]);
  for (const name of ['file', 't', 'broken']) {
    await rows.saveAsJsonLines(folder.path(name), { partitionBy: ['day'], overwrite: true });
    expect(await folder.list(name)).toEqual([
      '_SUCCESS',
      ...[1, 2, 3].map(day => `day=${day}/part-0000${day - 1}.jsonl`),
    ]);
  }
  expect(await folder.contents('kept')).toEqual({ x: 'kept' });
});

test("a driver in a container with the host's name doesn't take a live driver's name", async () => {
  const job = `import { Context } from 'lambda-rdd';
    const sc = new Context({ resume: 'nightly', progress: false }).on('warning', ({ code }) => {
      console.log(code);
      process.exit(1);
    });
    console.log(await sc.range(1).count());`;
  const cwd = scriptProject({ 'job.mjs': job });
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', cwd);
  const live = freshContext({ resume: 'nightly' });
  await live.range(1).count();
  expect((await execute('unshare', ['-Urpf', process.execPath, 'job.mjs'], { cwd })).stdout).toBe('RESUME_WAITS\n');
  expect(await live.range(2).count()).toBe(2);
});

test('a driver whose name was taken over while it slept commits nothing more', async () => {
  const home = tempDir();
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
  const sleeper = freshContext({ resume: 'nightly' });
  await sleeper.range(1).count();
  const lease = join(home, '.lambda-rdd/resume/nightly/drivers/lease');
  rmSync(lease, { recursive: true });
  writeFiles(lease, { 'other/mark': '{"version":2,"id":"other","process":{"machine":"elsewhere","pid":1},"beat":0}' });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000 });
  onTestFinished(() => void vi.useRealTimers());
  const error = await failureOf(sleeper.range(1).saveAsTextFile(join(home, 't'), { append: true }));
  expect([error.code, existsSync(join(home, 't'))]).toEqual(['INVALID_USE', false]);
  await sleeper.stop();
  expect(readdirSync(lease)).toEqual(['other']);
});

/** A record with these pages, and a table with the row `a` from that record's first append. */
async function storedAppend(addPages) {
  const home = tempDir();
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
  const [table, recordId] = [join(home, 't'), '0'.repeat(32)];
  const id = createHash('sha256').update(`${recordId} ${table} 1`).digest('hex').slice(0, 16);
  writeFiles(table, { [`part-00000-${id}`]: 'a\n' });
  addPages(join(home, '.lambda-rdd/resume/nightly', recordId, 'journal'), { url: table, id });
  const append = async row => {
    const job = context => context.parallelize([row], 1).saveAsTextFile(table, { append: true });
    return [(await runAndKeep('nightly', job)).answer?.code, ...(await sc.textFile(table).collect()).sort()];
  };
  return append;
}

test('an append that a record of version 1 has made is found by its id, and is neither repeated nor replaced', async () => {
  const append = await storedAppend(journal => cpSync('test/long/fixtures/record-v1', journal, { recursive: true }));
  expect(await append('a')).toEqual([undefined, 'a']);
  expect(await append('b')).toEqual(['OUTPUT_EXISTS', 'a']);
});

test('an entry of version 2 tells the same append from one of other input', async () => {
  const append = await storedAppend((journal, place) => {
    const page = decodeValue(readFileSync('test/long/fixtures/save-v2'));
    writeFiles(journal, { '000001-000000000': encodeValue({ ...page, entries: [{ ...page.entries[0], ...place }] }) });
  });
  expect(await append('a')).toEqual([undefined, 'a']);
  expect(await append('b')).toEqual([undefined, 'a', 'b']);
});

test('a lock that names a file outside its table is not followed', async () => {
  const mark = '{"version":2,"note":{"id":"1","added":[["../kept",4]],"removed":[]}}';
  const folder = await localFolder({ kept: 'kept', 't/_INCOMPLETE/holder/mark': mark });
  const error = await failureOf(sc.range(1).saveAsTextFile(folder.path('t'), { append: true }));
  expect([error.message, String(await folder.bytes('kept'))]).toEqual([expect.stringContaining('outside it'), 'kept']);
});

const NIGHTLY = `import { Context } from 'lambda-rdd';
import config from './config.cjs';
import { SHOP } from './shop.mjs';
const sc = new Context({ resume: 'nightly', concurrency: 1, progress: false });
const load = rows => rows.saveAsTextFile('t', { append: true });
const days = sc.parallelize(['mon', 'tue'], 1);
await load(days.filter(day => day === config.day).map(day => day + SHOP));
process.exit(1);
await load(days.filter(day => day === config.day).map(day => day + SHOP + SHOP));`;

test.each([
  [
    'a callback',
    { 'job.mjs': `// Mended.\n${NIGHTLY.replace('day + SHOP', 'SHOP + day')}` },
    /have been replaced/,
    'Amon',
  ],
  ['imported JSON', { 'config.json': '{ "day": "tue" }' }, /other data in a module/, 'monA'],
  ['an imported constant', { 'shop.mjs': "export const SHOP = 'B';" }, /other data in a module/, 'monA'],
  ['which step runs', { 'job.mjs': NIGHTLY.replace(/^(await.*|process.*)\n/gm, '// $1\n') }, /another step/, 'monA'],
])('of the edits between two runs, only a mending replaces rows: %s', async (_, edit, said, row) => {
  const config = { 'config.cjs': "module.exports = require('./config.json');", 'config.json': '{ "day": "mon" }' };
  const cwd = scriptProject({ 'job.mjs': NIGHTLY, 'shop.mjs': "export const SHOP = 'A';", ...config });
  const run = () => execute(process.execPath, ['job.mjs'], { cwd });
  await run();
  writeFiles(cwd, edit);
  expect((await run()).stderr).toMatch(said);
  expect(await sc.textFile(join(cwd, 't')).collect()).toEqual([row]);
});

test.each([
  ['appended', { append: true }, undefined, 'a b old'],
  ['overwritten', { overwrite: true }, 'OUTPUT_EXISTS', 'b'],
])(
  'an append that died at its commit, and whose files are gone, in a table that was since %s',
  async (_, options, code, rows) => {
    const home = tempDir();
    vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
    const table = join(writeFiles(home, { 't/old': 'old' }), 't');
    const append = () =>
      runAndKeep('nightly', context => context.parallelize(['a']).saveAsTextFile(table, { append: true }));
    await append();
    // As if it had died before its last note, and had been undone.
    const isLast = path =>
      /journal.\d/.test(path) && decodeValue(readFileSync(path)).entries.some(entry => entry.isDone);
    for (const name of readdirSync(home, { recursive: true }))
      if (name.startsWith('t/part-') || isLast(join(home, name))) rmSync(join(home, name));
    await sc.parallelize(['b']).saveAsTextFile(table, options);
    expect([(await append()).answer?.code, (await sc.textFile(table).collect()).sort().join(' ')]).toEqual([
      code,
      rows,
    ]);
  },
);

test("a sink's entry of version 1 keeps a resumed run from committing again", async () => {
  const home = tempDir();
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
  const ids = [];
  const sink = { write: rows => rows.toArray(), commit: (_, id) => ids.push(id) && Promise.reject(new Error('down')) };
  const run = () => runAndKeep('nightly', context => context.parallelize(['a'], 1).write(sink));
  await run();
  const page = decodeValue(readFileSync('test/long/fixtures/sink-v1'));
  const journal = readdirSync(home, { recursive: true }).find(name => name.endsWith('journal'));
  const entries = [{ ...page.entries[0], id: ids[0] }];
  writeFiles(join(home, journal), { '000002-000000000': encodeValue({ ...page, entries }) });
  expect([(await run()).answer, ids.length]).toEqual([undefined, 1]);
});

test.each([
  ['before the lock', 'cat /dev/zero > disk/filler;'],
  ['while the parts are copied', ''],
])('a disk that is full %s fails the save, and leaves the table readable', async (_, fill) => {
  const job = `import { Context } from 'lambda-rdd';
    const sc = new Context({ concurrency: 1, progress: false });
    const rows = sc.range(0, 4, 1, 4).map(() => 'x'.repeat(100_000));
    await rows.saveAsTextFile('disk/t', { overwrite: true }).catch(error => console.log(error.message));
    console.log(await sc.textFile('disk/t').collect());`;
  const script = `mkdir disk; mount -t tmpfs -o size=256k none disk; mkdir disk/t; echo old > disk/t/part-00000; ${fill} "$0" job.mjs`;
  const { stdout } = await execute('unshare', ['-Urm', 'sh', '-c', script, process.execPath], {
    cwd: scriptProject({ 'job.mjs': job }),
  });
  expect(stdout).toMatch(/the disk is full\. Free some space, or use another disk\.\n\[ 'old' \]\n$/);
});
