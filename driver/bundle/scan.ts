import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { BuildOptions, ImportKind, Metafile, PluginBuild } from 'esbuild';
import type { ModuleTarget } from '../../core/protocol/code.js';
import { hostTarget, type ModuleRequest } from '../closure/capture/module-request.js';
import { isDriverCode } from '../closure/homes/driver-code.js';
import { packageOf, portablePath } from '../closure/homes/packages.js';
import { runEsbuild } from './esbuild.js';
import { isCode, ScanTexts } from './scan-texts.js';

/** Where a specifier leads: to a file that must be bundled, or to something that isn't bundled. */
export type Edge = { kind: 'file'; file: string } | Exclude<ModuleTarget, { kind: 'bundled' }>;

export interface ScannedFile {
  isEsModule: boolean;
  imports: Map<string, Edge>;
}

export interface ScanOptions {
  rootDir: string;
  isExternal(specifier: string): boolean;
  /** A tool has turned the file's imports into `require` calls, which may pick another build of a package. */
  isLoadedAsCommonJs(file: string): boolean;
}

const ENTRY = 'lambda-rdd-entry:';
const UNBUNDLED = 'lambda-rdd-unbundled:';
const NESTED = Symbol('nested');

/** Has esbuild find every file that some requests reach, picking the same files as Node would. */
export async function scan(
  requests: readonly { request: ModuleRequest; lazy: boolean }[],
  options: ScanOptions,
): Promise<{ entries: Edge[]; files: Map<string, ScannedFile>; externalFiles: Map<string, string> }> {
  const resolver = new Resolver(options);
  const texts = new ScanTexts(options.rootDir);
  const setup = (build: PluginBuild) => {
    build.onLoad({ filter: /./ }, ({ path }) => texts.load(path));
    build.onResolve({ filter: /^[^.]/ }, ({ path, importer, kind, pluginData }) => {
      if (pluginData === NESTED) return undefined;
      if (!path.startsWith(ENTRY)) return resolver.resolve(build, path, importer, kind);
      const { request, lazy } = requests[Number(path.slice(ENTRY.length))];
      if ('file' in request) return resolver.resolve(build, request.file, request.file, 'entry-point');
      const entryKind = request.kind === 'require' ? 'require-call' : lazy ? 'dynamic-import' : 'import-statement';
      return resolver.resolve(build, request.specifier, request.importer, entryKind, true);
    });
  };
  const build: BuildOptions = {
    stdin: { contents: requests.map((_, index) => `import '${ENTRY}${index}';`).join('\n') },
    bundle: true,
    metafile: true,
    format: 'esm',
    mainFields: ['main'],
    conditions: process.features.require_module ? ['module-sync'] : [],
    plugins: [{ name: 'lambda-rdd', setup }],
  };
  const { metafile } = await runEsbuild(options.rootDir, build).catch(error => {
    if (!texts.hideFailedCalls(error.cause?.errors ?? [])) throw error;
    return runEsbuild(options.rootDir, build);
  });

  const fileOf = (input: string) => resolve(options.rootDir, input.replace(/ with \{.*\}$|\?.*$/, ''));
  const { inputs } = metafile as Metafile;
  const allFiles = Object.keys(inputs)
    .filter(input => input !== '<stdin>')
    .map(fileOf);
  const files = new Map<string, ScannedFile>();
  let entries: Edge[] = [];
  for (const [input, { imports, format }] of Object.entries(inputs)) {
    const edges = imports.flatMap(({ path, original, external }): [string, Edge][] => {
      if (!external) return [[original ?? path, { kind: 'file', file: fileOf(path) }]];
      if (path.includes('*')) return matchesOf(path, fileOf(input), allFiles);
      // Any other external is an import of types alone, or an optional file that isn't there.
      return path.startsWith(UNBUNDLED) ? [resolver.unbundled[Number(path.slice(UNBUNDLED.length))]] : [];
    });
    if (input === '<stdin>') entries = edges.map(([, edge]) => edge);
    else
      files.set(fileOf(input), {
        isEsModule: (texts.isEsModule(fileOf(input)) ?? format === 'esm') && !isOnlyTypedAbove(fileOf(input), options),
        imports: new Map(edges),
      });
  }
  return { entries, files, externalFiles: resolver.externalFiles };
}

/** esbuild lets the project's `"type": "module"` reach into a package that has no package.json. Node doesn't. */
function isOnlyTypedAbove(file: string, { isLoadedAsCommonJs }: ScanOptions): boolean {
  const owner = packageOf(file);
  return owner !== undefined && isLoadedAsCommonJs(file) && !existsSync(join(owner.dir, 'package.json'));
}

/** For a computed path, such as `./locale/${name}.js`, esbuild reads every file that it might mean. */
function matchesOf(pattern: string, importer: string, files: string[]): [string, Edge][] {
  const matches = (require('picomatch') as typeof import('picomatch'))(pattern, { dot: true });
  return files.flatMap((file): [string, Edge][] => {
    const path = portablePath(dirname(importer), file);
    return matches(path) && isCode(file) && !isDriverCode(file)
      ? [[path.startsWith('../') ? path : `./${path}`, { kind: 'file', file }]]
      : [];
  });
}

class Resolver {
  readonly unbundled: [specifier: string, edge: Edge][] = [];
  /** The driver's paths, by the path below `node_modules`. */
  readonly externalFiles = new Map<string, string>();

  constructor(readonly options: ScanOptions) {}

  /** `undefined` leaves it to esbuild, which is quicker. */
  async resolve(build: PluginBuild, specifier: string, importer: string, written: ImportKind, isEntry = false) {
    const leave = (edge: Edge) => ({ path: UNBUNDLED + (this.unbundled.push([specifier, edge]) - 1), external: true });
    const host = hostTarget({ file: specifier });
    if (host) return leave(host as Edge);
    const kind = written === 'import-statement' && this.options.isLoadedAsCommonJs(importer) ? 'require-call' : written;
    const path = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier;
    const isExternal = this.options.isExternal(isAbsolute(path) ? (packageOf(path)?.name ?? '') : path);
    if (kind === 'import-statement' && path === specifier && !isExternal && !isEntry) return undefined;

    const fromDir = dirname(importer);
    const found =
      kind === 'entry-point'
        ? { path, errors: [] }
        : await build.resolve(path, { kind, resolveDir: fromDir, pluginData: NESTED });
    if (isExternal) {
      const owner = packageOf(found.path);
      const file = owner && `${owner.name}/${portablePath(owner.dir, found.path)}`;
      if (file) this.externalFiles.set(file, found.path);
      return leave({ kind: 'external', specifier: isAbsolute(path) ? (owner?.name ?? path) : path, fromDir, file });
    }
    if (found.errors.length === 0) return isLibrary(found.path) ? leave({ kind: 'library' }) : { path: found.path };
    const loaded = resolvedByDriver(path, importer);
    if (loaded) return { path: loaded };
    if (written === 'import-statement') return { errors: found.errors.map(({ text }) => ({ text })) };
    // As in Node, it fails only if it runs: packages try optional dependencies this way.
    return leave({ kind: 'missing', message: `Cannot find module '${specifier}'` });
  }
}

function isLibrary(file: string): boolean {
  return hostTarget({ file })?.kind === 'library';
}

/** An alias that only the driver's loader knows, as from Jest's `moduleNameMapper`. */
function resolvedByDriver(specifier: string, importer: string): string | undefined {
  try {
    const file = createRequire(importer).resolve(specifier);
    return require.cache[file] ? file : undefined;
  } catch {
    return undefined;
  }
}
