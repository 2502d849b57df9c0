import { statSync } from 'node:fs';
import { promisify, types } from 'node:util';
import {
  MODULE_SCRIPT,
  type ModuleTarget,
  type ModuleView,
  type PackedModule,
  packUrl,
} from '../../core/protocol/code.js';
import { type Mount, rootedPath, type SentFiles } from '../../core/protocol/sent-files.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { Destination } from '../backends/backend.js';
import { hostTarget, type ModuleRequest } from '../closure/capture/module-request.js';
import type { ProjectModule } from '../closure/diagnostics/module-state.js';
import type { ModuleOrigin } from '../closure/diagnostics/stack-map.js';
import { type VariableNames, variableNamesIn } from '../closure/diagnostics/withheld.js';
import { loadedModules } from '../closure/homes/loaded-modules.js';
import { packageOf, portablePath } from '../closure/homes/packages.js';
import type { AddOn } from './add-ons.js';
import { asRun } from './as-run.js';
import { type CompiledModule, compile } from './compile.js';
import { type ModuleText, namesItsPlace, needsOf, needsOfOption, packagesNamedIn } from './files/needs.js';
import { type CodeStore, distinctMounts, FileSender } from './files/sender.js';
import { isNative } from './files/whole-packages.js';
import { assignIds } from './identity.js';
import { type Edge, type ScannedFile, scan } from './scan.js';
import { chainTo, type Importers, shippableFiles } from './unshippable.js';

/** What an executor needs in order to load some requests. */
export interface Bundle {
  /** One for each request. */
  targets: ModuleTarget[];
  packs: string[];
  sent: SentFiles;
  /** The words in them that may name variables of the environment. */
  variables: VariableNames;
  /** All the files that they reach. */
  files: ReadonlySet<string>;
}

interface BundledFile {
  id: string;
  pack: string;
  imports: string[];
  origin: ModuleOrigin;
  mounts: Mount[];
  variables: string[];
  addOn?: AddOn;
}

type Extras = Pick<BundledFile, 'mounts' | 'variables' | 'addOn'>;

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
  readonly #sender: FileSender;
  readonly #patterns: readonly string[];
  /** What the option `files` names. */
  #named: Mount[] | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    { external, files }: { external: readonly string[]; files: readonly string[] },
    readonly store: CodeStore,
    readonly destination: () => Promise<Destination>,
    readonly warn: (code: string, message: string) => void,
  ) {
    this.#sender = new FileSender(this.rootDir, store, destination);
    this.#patterns = files;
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
      bundle = this.#bundleOf(requests, await this.destination());
      this.#bundles.set(key, bundle);
    }
    return bundle;
  }

  /** A bundle's files, and the packages that some texts of a program name. */
  async sentWith({ sent }: Bundle, texts: readonly string[]): Promise<SentFiles> {
    const packages = new Map(texts.flatMap(text => packagesNamedIn(text, this.rootDir)).map(dir => [dir, true]));
    if (packages.size === 0) return sent;
    const mounts = distinctMounts([...sent.mounts, ...(await this.#sender.send('', { packages, files: [] }))]);
    this.#sender.checkSize(mounts, await this.destination());
    return { ...sent, mounts };
  }

  codeOf(file: string): string {
    return this.#files.get(file)?.origin.code ?? '';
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

  /** Changes when the driver's own copy of an external package is installed anew. */
  externalVersions(): string {
    const versionOf = (file: string) => `${file} ${statSync(file, { throwIfNoEntry: false })?.ctimeMs}`;
    return Array.from(this.#externalFiles.values(), versionOf).sort().join();
  }

  /** The driver's own copy of a file of an external package. */
  externalFile(name: string): string | undefined {
    return this.#externalFiles.get(name);
  }

  originOf(id: string): ModuleOrigin | undefined {
    return [...this.#files.values()].find(file => file.id === id)?.origin;
  }

  /** The innermost add-on that an executor's stack passes through, one that has no build before any other. */
  addOnIn(stack: string): AddOn | undefined {
    const addOns = [...this.#files.values()]
      .filter(({ id, addOn }) => addOn && stack.includes(MODULE_SCRIPT + id))
      .sort((a, b) => stack.indexOf(a.id) - stack.indexOf(b.id))
      .flatMap(({ addOn }) => addOn ?? []);
    return addOns.find(({ whyNoBuild }) => whyNoBuild) ?? addOns[0];
  }

  #bundleOf(requests: Requests, destination: Destination): Bundle {
    const edges = requests.map(
      ({ request }) => (hostTarget(request) ?? this.#entries.get(JSON.stringify(request))) as Edge,
    );
    const files = new Set(filesOf(edges));
    const packs = new Set<string>();
    const mounts = new Set(this.#named);
    const variables = { ofProject: new Set<string>(), ofPackages: new Set<string>() };
    for (const file of files) {
      const bundled = this.#files.get(file) as BundledFile;
      packs.add(bundled.pack);
      for (const mount of bundled.mounts) mounts.add(mount);
      for (const name of bundled.variables) variables[packageOf(file) ? 'ofPackages' : 'ofProject'].add(name);
      for (const imported of bundled.imports) files.add(imported);
    }
    const sent = {
      rootDir: rootedPath(this.rootDir),
      mounts: distinctMounts(mounts),
      maxBytes: destination.maxFileBytes,
    };
    this.#sender.checkSize(sent.mounts, destination);
    const targets = edges.map(edge => targetOf(edge, file => this.#files.get(file)?.id));
    return { targets, packs: [...packs], sent, variables, files };
  }

  async #add(all: Requests): Promise<void> {
    this.#named ??= await this.#sender.send('the option files', needsOfOption(this.#patterns, this.rootDir));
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
    const importers = await shippableFiles(
      filesOf(entries),
      files,
      file => this.#files.has(file),
      dir => this.#sender.whyNoBuild(dir),
    );
    const compiled = await compile(this.rootDir, [...importers.keys()].sort(), file => scanned(file).isEsModule);
    const extras = new Map<string, Extras>();
    for (const { file, code } of compiled)
      extras.set(file, await this.#extrasOf({ file, code, ...scanned(file) }, importers));
    // Code that a tool has compiled takes `default` from CommonJS as compilers do; all other code as Node does.
    await this.#pack(compiled, scanned, extras, file =>
      (views.get(file) ?? 'namespace') === 'namespace' ? 'namespace' : 'interop',
    );
    for (const [index, { request }] of unknown.entries()) this.#entries.set(JSON.stringify(request), entries[index]);
    for (const [name, file] of externalFiles) this.#externalFiles.set(name, file);
  }

  async #extrasOf(module: ModuleText, importers: Importers): Promise<Extras> {
    const { file, code } = module;
    if (file.endsWith('.json')) return { mounts: [], variables: [] };
    const ran = asRun(file);
    if (ran && !ran.code) {
      const name = portablePath(this.rootDir, file);
      this.warn(
        'DRIVER_STATE_NOT_SENT',
        `In tasks, ${name} has no decorator metadata. Install typescript 5 or 6, which can write it.`,
      );
    }
    const needs = await needsOf(module);
    const owner = packageOf(file);
    const extras: Extras = { mounts: await this.#sender.send(file, needs), variables: variableNamesIn(code, !owner) };
    if (file.endsWith('.node') || (owner && needs.packages.has(owner.dir) && isNative(owner.dir))) {
      const whyNoBuild = owner && (await this.#sender.whyNoBuild(owner.dir));
      extras.addOn = { name: owner?.name, chain: chainTo(file, importers), whyNoBuild };
    }
    return extras;
  }

  async #pack(
    compiled: CompiledModule[],
    scanned: (file: string) => ScannedFile,
    extras: ReadonlyMap<string, Extras>,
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
    // A container keeps a module while its id stays, and the module may have read these files or noted its folder.
    const surroundings = ({ file, code }: CompiledModule) => [
      [...(this.#named ?? []), ...(extras.get(file)?.mounts ?? [])].map(({ hash, dir }) => hash + dir),
      namesItsPlace(code) && this.rootDir,
    ];
    const ids = assignIds(
      new Map(
        compiled.map(module => [
          module.file,
          {
            content: JSON.stringify([describe(module, nameOf), surroundings(module)]),
            imports: importsOf(module.file),
          },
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
          await this.store.put(packUrl((await this.destination()).codeUrl, pack), bytes);
          return group.map(origin => ({
            id: ids.get(origin.file) as string,
            pack,
            imports: importsOf(origin.file),
            origin,
            ...(extras.get(origin.file) as Extras),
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
