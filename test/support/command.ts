import { execFile } from 'node:child_process';
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { tempDir } from './context.js';

export const CLI = resolve('dist/cli.cjs');

/** Runs a program to its end, whatever its status. Colour is left to the test. */
export function execute(program, args, { cwd = '.', env = {}, baseEnv = process.env } = {}) {
  const { FORCE_COLOR: _force, NO_COLOR: _none, ...inherited } = baseEnv;
  return new Promise(done => {
    const options = { cwd, env: { ...inherited, ...env }, maxBuffer: 1 << 26, timeout: 300_000 };
    execFile(program, args, options, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** Runs the `lambda-rdd` command of this checkout. */
export const lambdaRdd = (args, options) => execute(process.execPath, [CLI, ...args], options);

/** A project with this checkout installed and the given files, for the running test unless `dir` is given. */
export function scriptProject(files = {}, dir = tempDir()) {
  mkdirSync(join(dir, 'node_modules'), { recursive: true });
  symlinkSync(resolve('.'), join(dir, 'node_modules/lambda-rdd'));
  for (const [name, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  return realpathSync(dir);
}
