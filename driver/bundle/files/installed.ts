import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** What is used of a package.json. */
export interface Manifest {
  name?: string;
  version?: string;
  os?: unknown;
  gypfile?: unknown;
  binary?: unknown;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean } | undefined>;
}

export interface FoundFile {
  /** From the folder that was listed, with forward slashes. An empty folder's ends in one. */
  path: string;
  sizeBytes: number;
  isExecutable: boolean;
}

const manifests = new Map<string, Manifest>();

/** Empty where a package has none, or a broken one. */
export function manifestOf(dir: string): Manifest {
  if (!manifests.has(dir)) {
    try {
      manifests.set(dir, Object(JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'))));
    } catch {
      return {};
    }
  }
  return manifests.get(dir) as Manifest;
}

/** A folder, and then each one above it. */
export function* foldersUp(start: string): Generator<string> {
  for (let dir = start; ; dir = dirname(dir)) {
    yield dir;
    if (dir === dirname(dir)) return;
  }
}

/** Where Node finds a package from a folder. It may be a link. */
export function findPackage(name: string, fromDir: string): string | undefined {
  return Array.from(foldersUp(fromDir), dir => join(dir, 'node_modules', name)).find(dir => existsSync(dir));
}

/** Nothing for a folder that holds something, or a link that leads nowhere. */
export function foundFile(dir: string, path: string): FoundFile[] {
  const stats = statSync(join(dir, path), { throwIfNoEntry: false });
  if (stats?.isDirectory() && path && readdirSync(join(dir, path)).length === 0)
    return [{ path: `${path}/`, sizeBytes: 0, isExecutable: false }];
  return stats?.isFile() ? [{ path, sizeBytes: stats.size, isExecutable: (stats.mode & 0o100) > 0 }] : [];
}

/** Every file below a folder, but for installed packages and a repository's records. */
export function filesBelow(dir: string, folder = ''): FoundFile[] {
  return readdirSync(join(dir, folder), { withFileTypes: true })
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap(entry => {
      const path = folder + entry.name;
      if (!entry.isDirectory()) return foundFile(dir, path);
      return path === 'node_modules' || entry.name === '.git'
        ? []
        : [...foundFile(dir, path), ...filesBelow(dir, `${path}/`)];
    });
}
