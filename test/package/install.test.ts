// A newcomer's first hour, with the package as npm delivers it, in projects outside the checkout.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { blocksOf } from '../docs/pages.js';
import { execute } from '../support/command.js';

const SLOW_MS = 400_000;
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline', '--loglevel=error'];
const FIRST_JOB_OUTPUT = /^the: 5\nwork: 2\n/;

const scratch = mkdtempSync(join(tmpdir(), 'lambda-rdd-package-'));
// What `npm run` has set would lead npm back to the checkout. Until an emulator is up, the endpoint is a closed port.
const baseEnv = Object.fromEntries(
  Object.entries(isolatedEnv({ AWS_ENDPOINT_URL: 'http://127.0.0.1:1', SLS_TELEMETRY_DISABLED: '1' })).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|NODE_PATH$|NODE_ENV$|INIT_CWD$)/.test(name),
  ),
);
baseEnv.PATH = baseEnv.PATH.replaceAll(/[^:]*node_modules\/\.bin:/g, '');

let emulator;
afterAll(async () => {
  if (emulator?.kill('SIGINT')) await once(emulator, 'exit');
  rmSync(scratch, { recursive: true, force: true });
});

async function succeed(cwd, [program, ...args], env = {}) {
  const { code, stdout, stderr } = await execute(program, args, { cwd, baseEnv, env });
  expect(code, `${program} ${args.join(' ')}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

const npx = (cwd, command, env) => succeed(cwd, ['npx', '--no', '--', ...command.split(' ')], env);
const tool = name => resolve('node_modules/.bin', name);

async function newProject(name, type, source) {
  const dir = join(scratch, name);
  mkdirSync(dir);
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ name, private: true, type }));
  await succeed(dir, ['npm', 'install', ...QUIET, source, 'serverless@npm:osls@^4']);
  return dir;
}

/** The working tree as a repository of its own, so that what is not yet committed is tested too. */
async function newClone() {
  const repository = join(scratch, 'repository');
  const files = await succeed('.', ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0').filter(existsSync)) cpSync(file, join(repository, file));
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
  for (const command of ['init --quiet', 'add --all', 'commit --quiet --message=Test']) {
    await succeed(repository, ['git', ...identity, ...command.split(' ')]);
  }
  return repository;
}

/** Pastes the README's install commands into a shell in the clone, and gives the project that they make. */
async function followReadme(clone) {
  const { code } = blocksOf('README.md', /^sh$/).find(block => block.code.includes('npm pack'));
  const quiet = { npm_config_audit: 'false', npm_config_fund: 'false', npm_config_prefer_offline: 'true' };
  expect(await succeed(clone, ['sh', '-ec', code], quiet)).toMatch(/^the: 5\nwork: 2\n/m);
  const dir = join(clone, '../my-jobs');
  await succeed(dir, ['npm', 'install', ...QUIET, '--save-dev', 'serverless@npm:osls@^4']);
  return dir;
}

/** Starts `lambda-rdd offline`, and gives the variables that it says to export. */
function startOffline(cwd) {
  emulator = spawn(join(cwd, 'node_modules/.bin/lambda-rdd'), ['offline', '--port', '0'], { cwd, env: baseEnv });
  let output = '';
  return new Promise((ready, fail) => {
    const read = chunk => {
      output += chunk;
      if (!/^export LAMBDA_RDD_FUNCTION=.*\n/m.test(output)) return;
      ready(Object.fromEntries([...output.matchAll(/^export (\w+)=(.*)$/gm)].map(match => match.slice(1))));
    };
    emulator.stdout.on('data', read);
    emulator.stderr.on('data', read);
    emulator.once('exit', () => fail(new Error(`lambda-rdd offline ended:\n${output}`)));
  });
}

const clone = await newClone();
const [fromTarball, fromGit] = await Promise.all([
  followReadme(clone),
  newProject('from-git', 'commonjs', `git+file://${clone}`),
]);
const tarball = join(
  fromTarball,
  readdirSync(fromTarball).find(name => name.endsWith('.tgz')),
);

test('publint and attw find nothing wrong with the tarball', async () => {
  await succeed('.', [tool('publint'), 'run', '--strict', tarball]);
  // The framework loads the plugin by its name, and no program imports it.
  await succeed('.', [tool('attw'), tarball, '--no-definitely-typed', '--exclude-entrypoints', 'serverless']);
});

test('ES modules and CommonJS get the same classes, and types that are whole and strict', async () => {
  const typed = `const counts: Promise<[string, number][]> = new Context()
      .parallelize(['a']).map(word => [word, 1]).reduceByKey((a, b) => a + b).collect();
    // @ts-expect-error: numbers have no keys
    new Context().range(1).reduceByKey(Math.max);
    // @ts-expect-error: the engine is not public
    new Context().range(1).node;`;
  const files = {
    'typed.mts': `import { Context } from 'lambda-rdd';\n${typed}`,
    'typed.cts': `import sdk = require('lambda-rdd');\nconst { Context } = sdk;\n${typed}`,
    'both.cjs': `const sdk = require('lambda-rdd');
      import('lambda-rdd').then(async ({ Context }) =>
        console.log(Context === sdk.Context, await new Context().range(4).map(n => n * n).sum()));`,
  };
  for (const project of [fromTarball, fromGit]) {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
    const flags = '--noEmit --strict --module nodenext --target es2022 --skipLibCheck false'.split(' ');
    await succeed(project, [tool('tsc'), ...flags, 'typed.mts', 'typed.cts']);
    expect(await succeed(project, ['node', 'both.cjs'])).toBe('true 14\n');
  }
});

test('init → run → deploy → run on Lambda → doctor → clean, from the tarball and from git', {
  timeout: SLOW_MS,
}, async () => {
  await npx(fromTarball, 'lambda-rdd init');
  const { LAMBDA_RDD_BACKEND: _, LAMBDA_RDD_FUNCTION: deployedOffline, ...env } = await startOffline(fromTarball);
  expect(deployedOffline).toBe('lambda-rdd-dev-executor');
  expect(env.AWS_ENDPOINT_URL).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  await npx(fromGit, 'lambda-rdd init');

  const journeys = Object.entries({ tarball: fromTarball, git: fromGit }).map(async ([stage, project]) => {
    const chosen = `--function lambda-rdd-${stage}-executor`;
    expect(await npx(project, 'lambda-rdd run job.ts')).toMatch(FIRST_JOB_OUTPUT);
    await npx(project, `serverless deploy --stage ${stage}`, { ...env, SLS_AWS_MONITORING_FREQUENCY: '250' });
    writeFileSync(join(project, 'words.txt'), 'one two two\n');
    const run = `lambda-rdd run job.ts words.txt --backend lambda ${chosen} --report report.html`;
    expect(await npx(project, run, env)).toBe('two: 2\none: 1\n');
    expect(readFileSync(join(project, 'report.html'), 'utf8')).toMatch(
      /on the lambda back end.*>Total<.*\$0\.0+[1-9]/s,
    );
    expect(await npx(project, `lambda-rdd doctor ${chosen} --timeout 90`, env)).toMatch(
      /ok +round trip.*Jobs can run/s,
    );
    expect(await npx(project, `lambda-rdd clean ${chosen}`, env)).toMatch(/^Nothing to clean/);
  });
  await Promise.all(journeys);

  // The emulator and the deploys have left nothing for git to pick up.
  await succeed(fromTarball, ['git', 'init', '--quiet']);
  const untracked = await succeed(fromTarball, ['git', 'ls-files', '--others', '--exclude-standard', '--directory']);
  expect(untracked.split('\n').filter(path => path.endsWith('/'))).toEqual([]);
});
