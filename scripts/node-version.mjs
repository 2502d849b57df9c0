// Prints the folder that holds the `node` binary of a major version, which it first installs into .cache/ if need be:
//   PATH="$(node scripts/node-version.mjs 24):$PATH" node --version
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const major = process.argv[2] ?? '';
if (!/^\d+$/.test(major)) {
  console.error('Usage: node scripts/node-version.mjs MAJOR, such as 24');
  process.exit(2);
}

function install() {
  const cache = fileURLToPath(new URL('../.cache', import.meta.url));
  const home = join(cache, `node-${major}`);
  if (!existsSync(home)) {
    mkdirSync(cache, { recursive: true });
    // Renamed once it works, so that a broken or concurrent install is never taken for a whole one.
    const draft = mkdtempSync(`${home}-`);
    try {
      writeFileSync(join(draft, 'package.json'), '{ "private": true }\n');
      const flags = ['--prefix', draft, '--no-audit', '--no-fund', '--loglevel=error'];
      execFileSync('npm', ['install', ...flags, `node@${major}`], { cwd: draft, stdio: ['ignore', 2, 2] });
      execFileSync(join(draft, 'node_modules/node/bin/node'), ['--version']);
      if (!existsSync(home)) renameSync(draft, home);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return join(home, 'node_modules/node/bin');
}

console.log(process.versions.node.startsWith(`${major}.`) ? dirname(process.execPath) : install());
