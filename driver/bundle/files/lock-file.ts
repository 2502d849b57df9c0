import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { foldersUp } from './installed.js';

const NAMES = ['npm-shrinkwrap.json', 'package-lock.json', 'pnpm-lock.yaml', 'yarn.lock', 'bun.lock'];
const INTEGRITY = /\bsha(?:512|384|256|1)-[A-Za-z0-9+/]{27,}=*/;

export interface Locked {
  lockFile: string;
  version: string;
  /** Yarn 2 and later keep a hash of their own archive instead, which says nothing of npm's. */
  integrity?: string;
}

/** The versions of a package in the nearest lock file above a folder. */
export function lockedVersions(name: string, fromDir: string): Locked[] {
  const lockFile = [...foldersUp(fromDir.split(/[\\/]node_modules[\\/]/)[0])]
    .flatMap(dir => NAMES.map(each => join(dir, each)))
    .find(file => existsSync(file));
  if (!lockFile) return [];
  const text = readFileSync(lockFile, 'utf8');
  const found = lockFile.endsWith('.json') ? inNpmLock(name, text) : inIndentedLock(name, text);
  return found.map(({ version, integrity }) => ({ lockFile, version, integrity }));
}

type Entry = Omit<Locked, 'lockFile'>;

function inNpmLock(name: string, text: string): Entry[] {
  const { packages, dependencies } = JSON.parse(text) as Record<string, Record<string, Entry> | undefined>;
  return Object.entries(packages ?? dependencies ?? {})
    .filter(([path]) => path === name || path.endsWith(`node_modules/${name}`))
    .map(([, entry]) => entry);
}

/** In the files of pnpm, Yarn and Bun, an entry starts with `name@…`, and its other lines are indented further. */
function inIndentedLock(name: string, text: string): Entry[] {
  const escaped = name.replace(/\W/g, '\\$&');
  const entry = new RegExp(
    `^( *)(?:"[^"\\n]+": \\[)?["']?/?${escaped}@(?:npm:)?([^'":,(\\s]+).*(?:\\r?\\n\\1 .*)*`,
    'gm',
  );
  return Array.from(text.matchAll(entry), ([lines, , version]) => ({
    version: /^ +version:? "?([^"\s]+)/m.exec(lines)?.[1] ?? version,
    integrity: INTEGRITY.exec(lines)?.[0],
  }));
}
