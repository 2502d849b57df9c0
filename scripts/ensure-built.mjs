// Lets `npm start` and `npm test` work in a fresh clone: installs when the lock file is newer than node_modules.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);
const modifiedMs = path => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  execSync('npm ci --include=dev --no-audit --no-fund', { cwd: fileURLToPath(root), stdio: ['ignore', 2, 2] });
}
if (!process.env.KEEP_DIST) await import('./build.mjs');
