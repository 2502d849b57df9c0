import { execFile } from 'node:child_process';
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { tempDir } from './context.js';

/** Node's flags for running TypeScript. */
export const TSX = ['--import', pathToFileURL(resolve('node_modules/tsx/dist/loader.mjs')).href];

export function writeFiles(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  return dir;
}

/** A user's project with this package installed, for the running test. */
export function userProject(files) {
  const dir = realpathSync(tempDir());
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(resolve('.'), join(dir, 'node_modules/lambda-rdd'));
  return writeFiles(dir, { 'package.json': '{ "type": "module" }', ...files });
}

/** Runs a driver in a process of its own, and parses the JSON that it prints. */
export async function runDriver(dir, ...nodeArguments) {
  const { stdout } = await promisify(execFile)(process.execPath, nodeArguments, { cwd: dir });
  return JSON.parse(stdout);
}
