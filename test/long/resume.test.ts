import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Context, StreamingContext } from 'lambda-rdd';
import { expect, onTestFinished, test } from 'vitest';
import { encodeValue } from '../../core/codec/index.js';
import { CLI, execute, lambdaRdd, scriptProject } from '../support/command.js';

const JOB = `
import { Context } from 'lambda-rdd';
import { scale } from './scale.mjs';
const sc = new Context({ concurrency: 2, maxAttempts: 1, env: { TOKEN: 'a-secret-in-env' } });
const password = 'a-captured-secret'.repeat(5000);
try {
  const sums = sc.range(0, 6000, 1, 2).map(x => [x, password && scale(x)]).reduceByKey((a, b) => a + b, 2);
  console.log(await sums.values().sum());
  if (process.argv[2] === 'wait') await sums.foreach(() => new Promise(done => setTimeout(done, 1000)));
  if (process.argv[2] === 'throw') throw new Error('the database is down');
} finally {
  await sc.stop();
}`;
const SUM = `${3000 * 5999}\n`;

function project() {
  const cwd = scriptProject({ 'job.mjs': JOB, 'scale.mjs': 'export const scale = x => x;' });
  const root = join(cwd, '.lambda-rdd');
  const files = () =>
    readdirSync(root, { recursive: true, withFileTypes: true }).flatMap(entry =>
      entry.isFile() ? join(entry.parentPath, entry.name) : [],
    );
  // Plain Node starts sooner than the command does.
  const run = (...args) =>
    execute(process.execPath, ['job.mjs', ...args], { cwd, env: { LAMBDA_RDD_RESUME: 'nightly' } });
  return { cwd, root, files, run };
}

test('a script that fails after its jobs keeps them, with no secret; the next run says so, and leaves nothing', async () => {
  const { cwd, root, files, run } = project();
  expect(await run('throw')).toMatchObject({ code: 1, stdout: SUM });
  expect(files().filter(file => readFileSync(file).includes('secret'))).toEqual([]);
  const resumed = await lambdaRdd(['run', 'job.mjs', '--resume', 'nightly', '--report', 'r.html'], { cwd });
  expect(resumed).toMatchObject({ code: 0, stdout: SUM });
  expect(resumed.stderr).toMatch(/resuming stage 0 \(range → map → reduceByKey\): \d tasks reused/);
  expect(readFileSync(join(cwd, 'r.html'), 'utf8')).toMatch(/\d tasks reused/);
  expect(existsSync(root)).toBe(false);
});

test('a changed module is never answered from the record, and a function that has only moved is', async () => {
  const { cwd, run } = project();
  await run('throw');
  writeFileSync(join(cwd, 'job.mjs'), `// A new first line.\n${JOB}`);
  expect((await run('throw')).stderr.match(/: 2 tasks reused\n/g)).toHaveLength(2);
  writeFileSync(join(cwd, 'scale.mjs'), 'export const scale = x => -x;');
  const { stdout, stderr } = await run();
  expect(stdout).toBe(`-${SUM}`);
  expect(stderr).toMatch(/stage 0 .*2 redone, as code has changed\n.*stage 1 .*2 redone, as their input has changed/);
});

test('what is damaged in a record is computed again', async () => {
  const { files, run } = project();
  await run('throw');
  truncateSync(
    files().find(file => file.endsWith('blocks')),
    10,
  );
  expect(await run('throw')).toMatchObject({
    stdout: SUM,
    stderr: expect.stringContaining('1 task reused; 1 redone, as their output is gone'),
  });
  for (const file of files().filter(file => file.includes('journal'))) truncateSync(file, 20);
  expect(await run()).toMatchObject({ code: 0, stdout: SUM });
});

test('Ctrl-C keeps the record; clean keeps it while its driver runs, lists it after, and deletes it by name', async () => {
  const { cwd, root } = project();
  const child = spawn(process.execPath, [CLI, 'run', 'job.mjs', 'wait', '--resume', 'nightly'], { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  const clean = async (...args) => (await lambdaRdd(['clean', '--backend', 'local', ...args], { cwd })).stdout;
  expect(await clean('--resume', 'nightly')).toMatch(/^kept the record nightly .*its driver is running/);
  child.kill('SIGINT');
  await once(child, 'exit');
  expect(await clean()).toMatch(/^kept the record nightly .*it can be resumed/);
  expect(await clean('--resume', 'nightly')).toMatch(/^deleted the record nightly/);
  expect(existsSync(root)).toBe(false);
});

test('a driver of another machine holds the name while its heart beats, and not after a long silence', async () => {
  const { root, run } = project();
  const mark = join(root, 'resume/nightly/drivers/other');
  const beat = () => writeFileSync(mark, JSON.stringify({ host: 'elsewhere', pid: 1 }));
  mkdirSync(dirname(mark), { recursive: true });
  beat();
  const beating = setInterval(beat, 100);
  const refused = await run().finally(() => clearInterval(beating));
  expect(refused.stderr).toMatch(/Waiting up to 45 s.*Another driver is running/s);
  utimesSync(mark, new Date(0), new Date(Date.now() - 46_000));
  expect(await run()).toEqual({ code: 0, stdout: SUM, stderr: expect.not.stringContaining('Waiting') });
});

test('a record of version 1 opens, and one of a later version is refused', async () => {
  const { root, run } = project();
  const journal = join(root, 'resume/nightly', '0'.repeat(32), 'journal');
  mkdirSync(journal, { recursive: true });
  cpSync('test/long/fixtures/record-v1', journal, { recursive: true });
  // Its work is of another script, so the run can only say that it has found it.
  expect(await run('throw')).toMatchObject({
    stdout: SUM,
    stderr: expect.stringMatching(/2 redone, as .* has changed/),
  });
  writeFileSync(join(journal, '000009-000000000'), encodeValue({ version: 2 }));
  expect((await run()).stderr).toMatch(/has version 2.*Upgrade lambda-rdd/);
});

test.each(['', '..', '../up', 'a/b', 'a\\b', '.hidden', 'dot.', 'a b', 'x'.repeat(81), 7])(
  'the name %j is refused',
  resume => {
    expect(() => new Context({ resume })).toThrow(/'resume'.*letters, digits/);
  },
);

test('a stream is refused', () => {
  expect(() => new StreamingContext(new Context({ resume: 'stream' }), { batchMs: 10 })).toThrow("can't be resumed");
});
