// A project with many real packages, installed once into .cache/ from the lock file beside this.
import { execFile, execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { writeFiles } from '../driver-script.js';

const SOURCE = resolve('test/support/real-project');
export const REAL_PROJECT = resolve('.cache/real-project');

/** Vitest's global set-up, for the lanes that need it. */
export default function install() {
  const stamp = join(REAL_PROJECT, 'node_modules/installed-lock.json');
  const lock = join(SOURCE, 'package-lock.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === readFileSync(lock, 'utf8')) return;
  rmSync(REAL_PROJECT, { recursive: true, force: true });
  mkdirSync(REAL_PROJECT, { recursive: true });
  for (const name of ['package.json', 'package-lock.json']) cpSync(join(SOURCE, name), join(REAL_PROJECT, name));
  execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: REAL_PROJECT, stdio: 'inherit' });
  symlinkSync(resolve('.'), join(REAL_PROJECT, 'node_modules/lambda-rdd'));
  cpSync(lock, stamp);
}

/** A folder inside that project, for the running test. */
export function realProject(files, finished = onTestFinished) {
  const dir = mkdtempSync(join(REAL_PROJECT, 'test-'));
  finished(() => rmSync(dir, { recursive: true, force: true }));
  return writeFiles(dir, files);
}

/** Runs Node there, without the variables by which tools would take it for a part of this test run. */
export async function runNode(cwd, args, env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(?:VITEST|NODE_OPTIONS$|NODE_ENV$)/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), NO_COLOR: '1', ...env } };
  return promisify(execFile)(process.execPath, args, options);
}
