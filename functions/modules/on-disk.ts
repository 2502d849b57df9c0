import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ADD_ON_SOURCE, type PackedModule } from '../../core/protocol/code.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { mirror } from './mirror.js';
import { notice } from './notices.js';
import { driverPathOf } from './watched-fs.js';

/** Where a module is, or would be, among the sent files. `name` is its path from the driver's working folder. */
export function fileOfModule(name: string): string {
  return mirror.pathOf(posix.join(mirror.rootDir, name));
}

export function nameOfFile(file: string): string {
  return posix.relative(mirror.rootDir, mirror.driverPathOf(file) as string);
}

/** The sent file that Node's own rules find for a specifier. */
export function resolveOnDisk(specifier: string, importerFile: string): string | undefined {
  const written = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier;
  const path = isAbsolute(written) ? mirror.pathOf(driverPathOf(written)) : written;
  try {
    const file = createRequire(importerFile).resolve(path);
    if (mirror.versionOf(file) !== undefined) return file;
  } catch {
    // The caller's error says more.
  }
  return undefined;
}

/** Tells the driver of a module that was neither bundled nor sent, in case it has that one. */
export function noticeMissing(specifier: string, importerFile: string): void {
  const written = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier;
  notice(`module:${driverPathOf(importerFile)}\n${isAbsolute(written) ? driverPathOf(written) : written}`);
}

/**
 * A sent file as if it had been bundled, so that what it requires is the instance that the other modules have. Nothing
 * for an ES module, which only Node can load.
 */
export function packedFromDisk(file: string): PackedModule | undefined {
  if (file.endsWith('.mjs') || (file.endsWith('.js') && isInModuleScope(dirname(file)))) return undefined;
  const source = file.endsWith('.node')
    ? ADD_ON_SOURCE
    : readFileSync(file, 'utf8')
        .replace(/^\uFEFF/, '')
        .replace(/^#!/, '//');
  const format = file.endsWith('.json') ? 'json' : 'commonjs';
  const id = contentHash(`${mirror.versionOf(file)}${file}${source}`);
  return { id, name: nameOfFile(file), format, source, imports: {}, staticImports: [], view: 'namespace' };
}

function isInModuleScope(dir: string): boolean {
  const manifest = join(dir, 'package.json');
  if (existsSync(manifest)) return JSON.parse(readFileSync(manifest, 'utf8')).type === 'module';
  return mirror.driverPathOf(dir) !== undefined && isInModuleScope(dirname(dir));
}
