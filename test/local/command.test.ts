import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, execute, lambdaRdd, scriptProject } from '../support/command.js';
import { tempDir } from '../support/context.js';

test('help and the version are successes, bad usage exits with 2, and a failure with 1', async () => {
  const cwd = tempDir();
  expect(await lambdaRdd(['--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/run.*init.*doctor.*clean/s),
  });
  expect((await lambdaRdd(['--version'])).stdout.trim()).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version);
  writeFileSync(join(cwd, 'job.ts'), 'throw new Error("ran")');
  const cases = [
    [[], 2, 'Usage:'],
    [['rnu'], 2, 'Did you mean run?'],
    [['run', 'job.ts', '--backend', 'cloud'], 2, 'local, lambda'],
    [['run', 'missing.ts'], 1, 'There is no script missing.ts'],
    [['run', '--report', 'job.ts', 'job.ts'], 1, 'must end in .html'],
    [['run', 'job.ts', '--report', 'job.ts/report.html'], 1, "The report can't go to"],
    [['init', 'job.ts/project'], 1, "Can't write"],
    [['offline'], 1, 'npx lambda-rdd init'],
  ];
  for (const [args, code, message] of cases) {
    const result = await lambdaRdd(args, { cwd });
    expect(result, args.join(' ')).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toContain('    at ');
  }
});

test('a script whose reader has gone, as with | head, still runs to its end', async () => {
  const job = `for (let n = 0; n < 200_000; n++) console.log(n);
    setTimeout(() => console.error('ended'), 50);`;
  const pipeline = ['-c', '"$0" "$1" run job.ts | head -1', process.execPath, CLI];
  const result = await execute('sh', pipeline, { cwd: scriptProject({ 'job.ts': job }) });
  expect(result).toMatchObject({ stdout: '0\n', stderr: 'ended\n' });
});

test('colour follows FORCE_COLOR and NO_COLOR', async () => {
  const isColoured = async env => (await lambdaRdd(['run', 'missing.ts'], { env })).stderr.includes('\x1b[31m');
  expect(await isColoured({})).toBe(false);
  expect(await isColoured({ FORCE_COLOR: '1' })).toBe(true);
  expect(await isColoured({ FORCE_COLOR: '1', NO_COLOR: '1' })).toBe(false);
});

test('init writes what is missing, and keeps what is there', async () => {
  const cwd = scriptProject({ 'serverless.yml': 'service: mine\n' });
  const { code, stdout } = await lambdaRdd(['init'], { cwd });
  expect(code).toBe(0);
  expect(stdout).toMatch(/Kept serverless.yml.*Wrote job.ts.*add lambda-rdd\/serverless.*serverless@npm:osls/s);
  expect(readFileSync(join(cwd, 'serverless.yml'), 'utf8')).toBe('service: mine\n');
  expect(readFileSync(join(cwd, 'job.ts'), 'utf8')).toContain('new Context()');
});

test('run passes arguments and options on, and the script is the main module and sets the status', async () => {
  const cwd = scriptProject({
    'package.json': '{}',
    'main.ts': `const { LAMBDA_RDD_BACKEND, LAMBDA_RDD_FUNCTION } = process.env as Record<string, string>;
      console.log(JSON.stringify([require.main === module, LAMBDA_RDD_BACKEND, LAMBDA_RDD_FUNCTION, process.argv.slice(2)]));
      process.exitCode = 7;`,
  });
  const args = 'run --function f main.ts a --day 3 --backend lambda -- --report b'.split(' ');
  const { code, stdout } = await lambdaRdd(args, { cwd });
  expect(JSON.parse(stdout)).toEqual([true, 'lambda', 'f', ['a', '--day', '3', '--report', 'b']]);
  expect(code).toBe(7);
});

test('a top-level await runs in a CommonJS project; a failed job leaves a short error and its report', async () => {
  const cwd = scriptProject({
    'package.json': '{ "type": "commonjs" }',
    'twice.ts': 'export default (n: number) => n * 2;',
    'job.ts': `import { Context } from 'lambda-rdd';
      import twice from './twice';
      const sc = new Context({ concurrency: 1, maxAttempts: 1, progress: false });
      console.log(await sc.range(3).map(n => twice(n)).sum());
      await sc.range(1).foreach(() => { throw new RangeError('no luck'); });`,
  });
  const { code, stdout, stderr } = await lambdaRdd(['run', 'job.ts', '--report', 'out/report.html'], { cwd });
  expect({ code, stdout }).toEqual({ code: 1, stdout: '6\n' });
  expect(stderr).toMatch(
    /^TaskFailedError: .*RangeError: no luck\n {4}at .*job.ts:5:\d+\)?\nlambda-rdd: The report is in .*\n$/,
  );
  expect(readFileSync(join(cwd, 'out/report.html'), 'utf8')).toContain('A task threw RangeError at job.ts:5:');
});
