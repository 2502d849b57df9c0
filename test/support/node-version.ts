import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** The `node` binary of a major version, installed into .cache/ if need be. */
export function nodeOfVersion(major) {
  const folder = execFileSync(process.execPath, ['scripts/node-version.mjs', String(major)], { encoding: 'utf8' });
  return join(folder.trim(), 'node');
}
