import { isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { builtInName, type ModuleTarget, type PackedModule, packUrl } from '../../core/protocol/code.js';
import { LIBRARY_NAME } from '../../core/sharing/class-id.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import * as publicApi from '../public-api.js';
import { CommonJsRecord, EsModuleRecord } from './bundled.js';
import { ExternalRecord } from './external.js';
import { fetchChecked } from './fetch.js';
import { packsOf } from './notices.js';
import { fileOfModule, nameOfFile, noticeMissing, packedFromDisk, resolveOnDisk } from './on-disk.js';
import { HostRecord, type ModuleRecord } from './records.js';
import { watchReads } from './watched-fs.js';

const EXTENSIONS = ['', '.js', '.json', '.cjs', '.mjs', '.ts', '/index.js'];

/** The modules of a container. A bundled one is known by its id, so jobs and drivers share it until it changes. */
export class Registry {
  readonly #packs = new Map<string, PackedModule[]>();
  readonly #packed = new Map<string, PackedModule>();
  readonly #records = new Map<string, ModuleRecord>();
  #sourceBytes = 0;

  get sourceBytes(): number {
    return this.#sourceBytes;
  }

  /** Those that have been linked, the newest first. */
  records(): ModuleRecord[] {
    return [...this.#records.values()].reverse();
  }

  /** Those that have been linked, of the modules that were bundled for a task. */
  recordsOf(task: TaskScope): ModuleRecord[] {
    return this.#bundledFor(task).flatMap(({ id }) => this.#records.get(id) ?? []);
  }

  async fetch(hashes: readonly string[], task: TaskScope): Promise<void> {
    const missing = hashes.filter(hash => !this.#packs.has(hash));
    await Promise.all(missing.map(hash => this.#fetchPack(hash, task)));
  }

  record(target: ModuleTarget): ModuleRecord {
    switch (target.kind) {
      case 'bundled':
        return this.#remember(target.id, () => this.#instantiate(this.#packed.get(target.id) as PackedModule));
      case 'built-in':
        return this.#remember(target.name, () => new HostRecord(target.name, builtInModule(target.name)));
      case 'library':
        return this.#remember(LIBRARY_NAME, () => new HostRecord(LIBRARY_NAME, { ...publicApi }));
      case 'external':
        return this.#remember(JSON.stringify(target), () => new ExternalRecord(target));
      case 'missing':
        throw Object.assign(new Error(target.message), { code: 'MODULE_NOT_FOUND' });
    }
  }

  /** What a specifier that the bundler couldn't follow leads to: a built-in, or a file that was sent. */
  unlisted(specifier: string, importerName: string, otherwise?: ModuleTarget): ModuleRecord {
    if (isBuiltin(specifier)) return this.record({ kind: 'built-in', name: builtInName(specifier) });
    if (specifier === LIBRARY_NAME) return this.record({ kind: 'library' });
    const importerFile = fileOfModule(importerName);
    const file = resolveOnDisk(specifier, importerFile);
    if (file) return this.#recordOfFile(file);
    if (!otherwise) noticeMissing(specifier, importerFile);
    const message =
      `Cannot find module '${specifier}' from ${importerName}: only what is imported by a literal name is bundled. ` +
      "Spell the name out, or send the file or the package's folder with the option 'files'.";
    return this.record(otherwise ?? { kind: 'missing', message });
  }

  #bundledFor(task: TaskScope | undefined): PackedModule[] {
    return packsOf(task).flatMap(hash => this.#packs.get(hash) ?? []);
  }

  #recordOfFile(file: string): ModuleRecord {
    const name = nameOfFile(file);
    const packed = this.#bundledFor(currentTask()).find(each => each.name === name) ?? packedFromDisk(file);
    if (!packed) return this.record({ kind: 'external', specifier: file, fromDir: dirname(file) });
    return this.#remember(packed.id, () => this.#instantiate(packed));
  }

  async #fetchPack(hash: string, task: TaskScope): Promise<void> {
    const bytes = await fetchChecked(task, packUrl(task.codeUrl, hash), hash);
    const text = process.getBuiltinModule('node:zlib').gunzipSync(bytes).toString();
    const modules = JSON.parse(text) as PackedModule[];
    for (const packed of modules) {
      if (this.#packed.has(packed.id)) continue;
      this.#packed.set(packed.id, packed);
      this.#sourceBytes += packed.source.length;
    }
    this.#packs.set(hash, modules);
  }

  #remember(key: string, make: () => ModuleRecord): ModuleRecord {
    let record = this.#records.get(key);
    if (!record) {
      record = make();
      this.#records.set(key, record);
    }
    return record;
  }

  #instantiate(packed: PackedModule): ModuleRecord {
    const dependencies = new Map<string, ModuleRecord>();
    const links = {
      dependency: (specifier: string) => {
        // A static import keeps the instance that it was linked to.
        const record = dependencies.get(specifier) ?? this.#dependencyOf(packed, specifier);
        if (packed.staticImports.includes(specifier)) dependencies.set(specifier, record);
        return record;
      },
      onFailure: () => this.#dropUnfinished(),
    };
    const isEsModule = packed.format === 'module' || packed.format === 'async-module';
    return isEsModule ? new EsModuleRecord(packed, links) : new CommonJsRecord(packed, links);
  }

  #dependencyOf(importer: PackedModule, specifier: string): ModuleRecord {
    // With an extension added, it is a computed path, such as `./locale/${name}.js`, for which every match was bundled.
    const target = EXTENSIONS.map(extension => importer.imports[specifier + extension]).find(each => each?.kind);
    return target && target.kind !== 'missing' ? this.record(target) : this.unlisted(specifier, importer.name, target);
  }

  /** The failed module goes, and with it those that were only linked, which may be bound to its variables. */
  #dropUnfinished(): void {
    const isBound = this.records().some(record => record.state === 'failed' && record instanceof EsModuleRecord);
    for (const [key, { state }] of this.#records) {
      if (state === 'failed' || (isBound && state === 'linked')) this.#records.delete(key);
    }
  }
}

function builtInModule(name: string): object {
  if (name.startsWith('node:fs')) watchReads();
  const found = process.getBuiltinModule(name);
  if (found) return found;
  throw Object.assign(new Error(`No such built-in module: ${name}`), { code: 'ERR_UNKNOWN_BUILTIN_MODULE' });
}
