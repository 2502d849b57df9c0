// Works out which files a module may look for on disk, since only its code is bundled.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join, parse, resolve } from 'node:path';
import { LambdaRddError } from '../../../core/errors.js';
import { outerRequire } from '../../../core/realm.js';
import { LIBRARY_NAME } from '../../../core/sharing/class-id.js';
import { MIB } from '../../../core/sizes.js';
import { isDriverCode } from '../../closure/homes/driver-code.js';
import { packageOf, portablePath } from '../../closure/homes/packages.js';
import type { Edge } from '../scan.js';
import { type FoundFile, filesBelow, findPackage, foundFile } from './installed.js';
import { isNative } from './whole-packages.js';

export interface FileNeeds {
  /** The packages to send whole, by their folder, and whether with all their dependencies. */
  packages: Map<string, boolean>;
  /** Single files, by absolute path. */
  files: string[];
}

export interface ModuleText {
  file: string;
  code: string;
  imports: ReadonlyMap<string, Edge>;
}

/** Past this, what a module names is more likely a job's input than the module's own data. */
const MAX_TRACED_BYTES = 64 * MIB;

const LOCATES = /\b__(?:dir|file)name\b|\bimport\.meta\.(?:url|dirname|filename|resolve)\b|require\w*\.resolve\(/i;
const NOT_LOCATING = /createRequire[\w$]*\)?\(\s*import\.meta\.url\s*\)/g;
const LOADS_ADD_ON = /\.node['"`]\s*[,)]/;
const COMPUTED_LOAD = /\b(?:require|require\.resolve|import|import\.meta\.resolve)\(\s*[^'"\s)]/;
const RESOLVED_PACKAGE = /(?:require\w*|import\.meta)\.resolve\(\s*['"`]((?:@[\w.-]+\/)?\w[\w.-]*)/gi;
const PACKAGE_PATH = /(?:^|['"`])[^\s'"`]*node_modules[\\/]((?:@[\w.-]+[\\/])?\w[\w.-]*)/gm;
const STARTERS = ['node:worker_threads', 'node:child_process'];

export function namesItsPlace(code: string): boolean {
  return LOCATES.test(code) && LOCATES.test(code.replace(NOT_LOCATING, ''));
}

/** A package that asks where it is goes whole. The project's own modules are traced, since a project holds secrets. */
export async function needsOf(module: ModuleText): Promise<FileNeeds> {
  const { file, code, imports } = module;
  const needs: FileNeeds = { packages: new Map(), files: [] };
  const owner = packageOf(file);
  const locates = namesItsPlace(code);
  if (owner && (locates || isNative(owner.dir) || LOADS_ADD_ON.test(code))) {
    const startsCode = [...imports.values()].some(edge => edge.kind === 'built-in' && STARTERS.includes(edge.name));
    needs.packages.set(owner.dir, locates && (startsCode || COMPUTED_LOAD.test(code)));
  }
  const isNaming = locates || !owner;
  for (const dir of isNaming ? packagesNamedIn(owner ? resolveCalls(code) : code, dirname(file)) : [])
    if (dir !== owner?.dir) needs.packages.set(dir, true);
  const traced = !owner && (locates || LOADS_ADD_ON.test(code)) ? await trace(module) : [];
  for (const path of [...traced, ...loadedUnseen(module)]) {
    const holder = packageOf(path);
    if (!holder) needs.files.push(path);
    else if (existsSync(holder.dir)) needs.packages.set(realpathSync(holder.dir), true);
  }
  return needs;
}

/** The installed packages whose files a text names: `require.resolve('sql.js/dist/' + name)`, `'node_modules/words/en'`. */
export function packagesNamedIn(text: string, fromDir: string): string[] {
  if (!text.includes('node_modules') && !text.includes('.resolve(')) return [];
  const names = [...text.matchAll(RESOLVED_PACKAGE), ...text.matchAll(PACKAGE_PATH)].map(([, name]) => name);
  return [...new Set(names)].flatMap(name => {
    const dir = name === LIBRARY_NAME ? undefined : findPackage(name, fromDir);
    return dir ? realpathSync(dir) : [];
  });
}

/** A package's comments are full of paths. */
function resolveCalls(code: string): string {
  return code.match(RESOLVED_PACKAGE)?.join() ?? '';
}

/** What the module has required on the driver by a computed name. */
function loadedUnseen({ file, code, imports }: ModuleText): string[] {
  const children = require.cache[file]?.children;
  if (!children?.length || !COMPUTED_LOAD.test(code)) return [];
  const named = new Set([...imports.keys()].map(specifier => specifier.match(/^(?:@[^/]+\/)?[^/]+/)?.[0]));
  const bundled = new Set([...imports.values()].map(edge => (edge.kind === 'file' ? edge.file : '')));
  return children
    .map(({ filename }) => filename)
    .filter(child => /\.(?:c?js|json|node)$/.test(child) && !bundled.has(child) && !isDriverCode(child))
    .filter(child => !named.has(packageOf(child)?.name ?? '') && child !== __filename);
}

async function trace({ file, code, imports }: ModuleText): Promise<string[]> {
  if (file.endsWith('.node')) return [file];
  // Out of a bundler's sight, which would fail on it before the user hears that lambda-rdd must stay external.
  const nft = outerRequire(__filename)('@vercel/nft') as typeof import('@vercel/nft');
  const base = parse(file).root;
  const { fileList } = await nft.nodeFileTrace([file], {
    base,
    // What a module reads from the working folder isn't its own.
    processCwd: join(file, 'nowhere'),
    // Packages go whole, so the trace needn't enter them.
    readFile: async path => {
      if (path === file) return code;
      if (packageOf(path) && !path.endsWith('package.json')) return '';
      return readFile(path, 'utf8').catch(() => null);
    },
    resolve: async (specifier, parent, job, isCommonJs) => {
      const isOnlyImported = parent === file && imports.has(specifier) && !code.includes('.resolve(');
      return isOnlyImported ? [] : nft.resolve(specifier, parent, job, isCommonJs);
    },
  });
  const paths = [...fileList].map(path => join(base, path)).filter(path => path !== file && !isDriverCode(path));
  const isHidden = (path: string) => /(?:^|\/)\.[^./]/.test(portablePath(dirname(file), path));
  const own = paths.filter(path => !packageOf(path) && !isHidden(path) && statSync(path).isFile());
  const totalBytes = own.reduce((sum, path) => sum + statSync(path).size, 0);
  return [...(totalBytes > MAX_TRACED_BYTES ? [] : own), ...paths.filter(path => packageOf(path))];
}

/** What the option `files` names: files, folders, globs and installed packages. */
export function needsOfOption(patterns: readonly string[], rootDir: string): FileNeeds {
  const needs: FileNeeds = { packages: new Map(), files: [] };
  for (const pattern of patterns) {
    const picomatch = require('picomatch') as typeof import('picomatch');
    const isLiteral = existsSync(resolve(rootDir, pattern));
    const { base, glob } = isLiteral ? { base: pattern, glob: '' } : picomatch.scan(pattern);
    const start = resolve(rootDir, base);
    const isFolder = statSync(start, { throwIfNoEntry: false })?.isDirectory();
    if (isFolder && !glob && packageOf(join(start, 'package.json'))?.dir === start) {
      needs.packages.set(realpathSync(start), true);
      continue;
    }
    const matches = glob ? picomatch(glob) : () => true;
    const found: FoundFile[] = isFolder ? filesBelow(start).filter(({ path }) => matches(path)) : foundFile(start, '');
    if (found.length === 0) {
      throw new LambdaRddError(
        'INVALID_ARGUMENT',
        `The option files names '${pattern}', which matches no file. Paths start from ${rootDir}.`,
      );
    }
    for (const { path } of found) needs.files.push(join(start, path));
  }
  return needs;
}
