import { promisify, types } from 'node:util';
import { type ModuleTarget, type ModuleView, type PackedModule, packUrl } from '../../core/protocol/code.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { Store } from '../../core/store/store.js';
import { hostTarget, type ModuleRequest } from '../closure/capture/module-request.js';
import type { ProjectModule } from '../closure/diagnostics/module-state.js';
import type { ModuleOrigin } from '../closure/diagnostics/stack-map.js';
import { loadedModules } from '../closure/homes/loaded-modules.js';
import { packageOf, portablePath } from '../closure/homes/packages.js';
import { type CompiledModule, compile } from './compile.js';
import { assignIds } from './identity.js';
import { type Edge, type ScannedFile, scan } from './scan.js';
import { shippableFiles } from './unshippable.js';

/** What an executor needs in order to load some requests. */
export interface Bundle {
  /** One for each request. */
  targets: ModuleTarget[];
  packs: string[];
  /** All the files that they reach. */
  files: ReadonlySet<string>;
}

interface BundledFile {
  id: string;
  pack: string;
  imports: string[];
  origin: ModuleOrigin;
}

type Requests = readonly { request: ModuleRequest; lazy: boolean }[];

/** Compiles and uploads each file once per context, as it is on disk when a job first needs it. */
export class Bundler {
  /** Modules are named by their path from here. */
  readonly rootDir = process.cwd();
  readonly #external: RegExp[];
  readonly #files = new Map<string, BundledFile>();
  readonly #entries = new Map<string, Edge>();
  readonly #bundles = new Map<string, Bundle>();
  readonly #externalFiles = new Map<string, string>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    external: readonly string[],
    readonly store: Pick<Store, 'put'>,
    readonly codeUrl: () => Promise<string>,
  ) {
    const escaped = external.map(name => name.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*'));
    this.#external = escaped.map(name => new RegExp(`^${name}(?:/|$)`));
  }

  async bundle(requests: Requests): Promise<Bundle> {
    const key = JSON.stringify(requests);
    let bundle = this.#bundles.get(key);
    if (!bundle) {
      // One at a time, so that a file is never in two packs.
      const added = this.#queue.then(() => this.#add(requests));
      this.#queue = added.catch(() => {});
      await added;
      bundle = this.#bundleOf(requests);
      this.#bundles.set(key, bundle);
    }
    return bundle;
  }

  hasBundled(file: string): boolean {
    return this.#files.has(file);
  }

  /** Those of some bundled files that are the project's own code. */
  projectModules(files: Iterable<string>): ProjectModule[] {
    return [...files]
      .filter(file => !packageOf(file) && !file.endsWith('.json'))
      .map(file => {
        const { id, origin } = this.#files.get(file) as BundledFile;
        return { id, file, code: origin.code };
      });
  }

  /** The driver's own copy of a file of an external package. */
  externalFile(name: string): string | undefined {
    return this.#externalFiles.get(name);
  }

  originOf(id: string): ModuleOrigin | undefined {
    return [...this.#files.values()].find(file => file.id === id)?.origin;
  }

  #bundleOf(requests: Requests): Bundle {
    const edges = requests.map(
      ({ request }) => (hostTarget(request) ?? this.#entries.get(JSON.stringify(request))) as Edge,
    );
    const files = new Set(filesOf(edges));
    const packs = new Set<string>();
    for (const file of files) {
      const { pack, imports } = this.#files.get(file) as BundledFile;
      packs.add(pack);
      for (const imported of imports) files.add(imported);
    }
    return { targets: edges.map(edge => targetOf(edge, file => this.#files.get(file)?.id)), packs: [...packs], files };
  }

  async #add(all: Requests): Promise<void> {
    const requests = all.filter(({ request }) => !hostTarget(request) && !this.#entries.has(JSON.stringify(request)));
    const isKnown = ({ request }: Requests[number]) => 'file' in request && this.#files.has(request.file);
    for (const { request } of requests.filter(isKnown))
      this.#entries.set(JSON.stringify(request), { kind: 'file', ...(request as { file: string }) });
    const unknown = requests.filter(request => !isKnown(request));
    if (unknown.length === 0) return;

    const views = driverViews();
    const { entries, files, externalFiles } = await scan(unknown, {
      rootDir: this.rootDir,
      isExternal: specifier => this.#external.some(pattern => pattern.test(specifier)),
      isLoadedAsCommonJs: file => views.get(file) === 'exports',
    });
    const scanned = (file: string) => files.get(file) as ScannedFile;
    const fresh = shippableFiles(filesOf(entries), files, file => this.#files.has(file)).sort();
    const compiled = await compile(this.rootDir, fresh, file => scanned(file).isEsModule);
    // Code that a tool has compiled takes `default` from CommonJS as compilers do; all other code as Node does.
    await this.#pack(compiled, scanned, file =>
      (views.get(file) ?? 'namespace') === 'namespace' ? 'namespace' : 'interop',
    );
    for (const [index, { request }] of unknown.entries()) this.#entries.set(JSON.stringify(request), entries[index]);
    for (const [name, file] of externalFiles) this.#externalFiles.set(name, file);
  }

  async #pack(
    compiled: CompiledModule[],
    scanned: (file: string) => ScannedFile,
    viewOf: (file: string) => ModuleView,
  ): Promise<void> {
    const nameOf = (file: string) => portablePath(this.rootDir, file);
    const describe = (
      { file, format, wrapped, staticImports }: CompiledModule,
      idOf: (file: string) => string | undefined,
    ): PackedModule => ({
      id: idOf(file) as string,
      name: nameOf(file),
      format,
      source: wrapped.text,
      imports: Object.fromEntries(
        Array.from(scanned(file).imports, ([specifier, edge]) => [specifier, targetOf(edge, idOf)]),
      ),
      staticImports,
      view: format === 'commonjs' || format === 'json' ? 'namespace' : viewOf(file),
    });
    const importsOf = (file: string) => filesOf([...scanned(file).imports.values()]);
    const ids = assignIds(
      new Map(
        compiled.map(module => [
          module.file,
          { content: JSON.stringify(describe(module, nameOf)), imports: importsOf(module.file) },
        ]),
      ),
      file => this.#files.get(file)?.id,
    );

    // Packages apart from the project's files, so that an edit doesn't make containers fetch them again.
    const groups = [compiled.filter(({ file }) => packageOf(file)), compiled.filter(({ file }) => !packageOf(file))];
    const packed = await Promise.all(
      groups
        .filter(group => group.length > 0)
        .map(async group => {
          const modules = group.map(module => describe(module, file => ids.get(file) ?? this.#files.get(file)?.id));
          const bytes = await promisify(process.getBuiltinModule('node:zlib').gzip)(JSON.stringify(modules));
          const pack = contentHash(bytes);
          await this.store.put(packUrl(await this.codeUrl(), pack), bytes);
          return group.map(origin => ({
            id: ids.get(origin.file) as string,
            pack,
            imports: importsOf(origin.file),
            origin,
          }));
        }),
    );
    for (const file of packed.flat()) this.#files.set(file.origin.file, file);
  }
}

function filesOf(edges: readonly Edge[]): string[] {
  return edges.flatMap(edge => (edge.kind === 'file' ? [edge.file] : []));
}

function targetOf(edge: Edge, idOf: (file: string) => string | undefined): ModuleTarget {
  return edge.kind === 'file' ? { kind: 'bundled', id: idOf(edge.file) as string } : edge;
}

/** How each file came to run on the driver: by `require`, by Node's `import`, or through vitest. */
function driverViews(): Map<string, ModuleView> {
  const views = new Map<string, ModuleView>();
  for (const { file, view, exports, isComplete } of loadedModules()) {
    const isNative = types.isModuleNamespaceObject(exports);
    if (!views.has(file) || (view === 'interop' && !isComplete)) views.set(file, isNative ? 'namespace' : view);
  }
  return views;
}
