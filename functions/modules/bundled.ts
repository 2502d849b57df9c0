import { createRequire, isBuiltin } from 'node:module';
import { dirname as dirnameOf } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import { builtInName, MODULE_SCRIPT, type ModuleView, type PackedModule } from '../../core/protocol/code.js';
import { currentTask } from '../../core/task-scope.js';
import { fileOfModule, resolveOnDisk } from './on-disk.js';
import { fillNamespace, type Getter, ModuleRecord, newNamespace, ValueRecord } from './records.js';

/** What a bundled module needs from the registry. */
export interface Links {
  /** @throws if the specifier leads nowhere */
  dependency(specifier: string): ModuleRecord;
  /** A module that threw is dropped, so that the next attempt runs it afresh. */
  onFailure(): void;
}

type Reexport = [exported: string, specifier: string, exportName?: string];

const PARAMETERS = ['exports', 'require', 'module', '__filename', '__dirname', '__rdd'];

export function requireRecord(record: ModuleRecord): unknown {
  const pending = record.evaluate();
  if (!pending) return record.view('exports');
  pending.catch(() => {});
  const message = `require() can't load ${record.name}, which loads asynchronously. Use import instead.`;
  throw Object.assign(new Error(message), { code: 'ERR_REQUIRE_ASYNC_MODULE' });
}

export async function importRecord(find: () => ModuleRecord, view: ModuleView): Promise<unknown> {
  // As with import(), nothing runs before the caller has finished.
  await undefined;
  const record = find();
  await record.evaluate();
  return record.view(view);
}

/** Calls a module's compiled body. `extras` are what driver/bundle/es-module.ts has it use of `__rdd`. */
function start(
  record: ModuleRecord,
  packed: PackedModule,
  links: Links,
  module: { exports: unknown } | undefined,
  extras = {},
): unknown {
  const filename = fileOfModule(packed.name);
  const dirname = dirnameOf(filename);
  const resolve = (specifier: string) =>
    isBuiltin(specifier)
      ? specifier
      : (resolveOnDisk(specifier, filename) ?? fileOfModule(links.dependency(specifier).name));
  const require = Object.assign((specifier: string) => requireRecord(links.dependency(specifier)), {
    resolve,
    cache: {},
  });
  const urlOf = (specifier: string) => {
    if (isBuiltin(specifier)) return builtInName(specifier);
    return (/^\.{0,2}\//.test(specifier) ? new URL(specifier, url) : pathToFileURL(resolve(specifier))).href;
  };
  const url = pathToFileURL(filename).href;
  const runtime = {
    ...extras,
    require,
    meta: { url, filename, dirname, resolve: urlOf },
    loadAddOn: (file: string) => createRequire(file)(file),
    import: (specifier: unknown) => importRecord(() => links.dependency(String(specifier)), packed.view),
    expose: (evaluateInside: (expression: string) => unknown) => Object.assign(record, { evaluateInside }),
  };
  if (module) Object.assign(module, { id: filename, filename, path: dirname, require, paths: [], children: [] });
  // Stacks show the id, and a package that finds its caller's folder through a stack frame gets the file.
  const body = compileFunction(`${packed.source}\n//# sourceURL=${MODULE_SCRIPT}${packed.id}`, PARAMETERS, {
    filename,
  });
  // In an ES module, `typeof module` must stay 'undefined'.
  return body.call(module?.exports, module?.exports, require, module, filename, dirname, runtime);
}

function countEvaluation(): void {
  const task = currentTask();
  if (task) task.metrics.modulesEvaluated++;
}

export class CommonJsRecord extends ValueRecord {
  readonly name: string;
  override state: ModuleRecord['state'] = 'linked';
  readonly #module: { exports: unknown } = { exports: {} };

  constructor(
    override readonly packed: PackedModule,
    readonly links: Links,
  ) {
    super();
    this.name = packed.name;
  }

  get exports(): unknown {
    return this.#module.exports;
  }

  evaluate(): undefined {
    if (this.state === 'running' || this.state === 'done') return;
    this.state = 'running';
    countEvaluation();
    try {
      if (this.packed.format === 'json') this.#module.exports = JSON.parse(this.packed.source);
      else start(this, this.packed, this.links, this.#module);
      this.state = 'done';
    } catch (error) {
      this.state = 'failed';
      this.links.onFailure();
      throw error;
    }
  }
}

export class EsModuleRecord extends ModuleRecord {
  readonly name: string;
  override state: ModuleRecord['state'] = 'linked';
  #locals: Map<string, Getter> | undefined;
  #reexports: Reexport[] = [];
  #stars: string[] = [];
  #run: () => Promise<void> | undefined = () => undefined;
  #pending: Promise<void> | undefined;
  #failure: unknown;
  #namespace: object | undefined;
  /** Imported namespaces, which may gain names when CommonJS modules have run. */
  readonly #namespaceImports: ModuleRecord[] = [];

  constructor(
    override readonly packed: PackedModule,
    readonly links: Links,
  ) {
    super();
    this.name = packed.name;
  }

  evaluate(): Promise<void> | undefined {
    if (this.state === 'failed') throw this.#failure;
    if (this.state !== 'linked') return this.#pending;
    this.state = 'running';
    const run = () => {
      for (const record of this.#namespaceImports) record.view(this.packed.view);
      countEvaluation();
      return this.#run();
    };
    const finish = () => {
      this.state = 'done';
      this.#pending = undefined;
    };
    const fail = (error: unknown) => {
      this.state = 'failed';
      this.#failure = error;
      this.links.onFailure();
      throw error;
    };
    try {
      this.#link();
      const awaited: Promise<void>[] = [];
      for (const specifier of this.packed.staticImports) {
        const pending = this.links.dependency(specifier).evaluate();
        // If a later import throws, nobody awaits this one.
        pending?.catch(() => {});
        if (pending) awaited.push(pending);
      }
      this.#pending = (awaited.length > 0 ? Promise.all(awaited).then(run) : run())?.then(finish, fail);
    } catch (error) {
      fail(error);
    }
    if (!this.#pending) finish();
    return this.#pending;
  }

  view(): unknown {
    this.#namespace ??= newNamespace();
    return fillNamespace(this.#namespace, this.exportNames(), name => this.getter(name));
  }

  getter(exportName: string): Getter {
    const found = this.#resolve(exportName, new Set());
    if (found) return found;
    // It may come through `export *` from a CommonJS module that hasn't run yet.
    let late: Getter | undefined;
    return () => {
      late ??= this.#resolve(exportName, new Set());
      return late?.();
    };
  }

  exportNames(seen = new Set<ModuleRecord>()): string[] {
    if (seen.has(this)) return [];
    seen.add(this);
    const locals = this.#link();
    const inherited = this.#stars.flatMap(specifier => this.links.dependency(specifier).exportNames(seen));
    return [
      ...locals.keys(),
      ...this.#reexports.map(([name]) => name),
      ...inherited.filter(name => name !== 'default'),
    ];
  }

  #resolve(exportName: string, seen: Set<ModuleRecord>): Getter | undefined {
    if (seen.has(this)) return undefined;
    seen.add(this);
    const local = this.#link().get(exportName);
    if (local) return local;
    const { view } = this.packed;
    const reexport = this.#reexports.find(([name]) => name === exportName);
    if (reexport) {
      const [, specifier, name] = reexport;
      const record = this.links.dependency(specifier);
      if (name !== undefined) return record.getter(name, view);
      let namespace: unknown;
      return () => (namespace ??= record.view(view));
    }
    for (const specifier of exportName === 'default' ? [] : this.#stars) {
      const record = this.links.dependency(specifier);
      const getter =
        record instanceof EsModuleRecord
          ? record.#resolve(exportName, seen)
          : record.exportNames().includes(exportName) && record.getter(exportName, view);
      if (getter) return getter;
    }
    return undefined;
  }

  /** Runs the module up to its pause. Its exports are declared first, so the other modules of a cycle can bind them. */
  #link(): Map<string, Getter> {
    if (this.#locals) return this.#locals;
    const { packed, links } = this;
    let release = () => {};
    const body = start(this, packed, links, undefined, {
      declare: (locals: [string, Getter][], reexports: Reexport[], stars: string[]) => {
        this.#locals = new Map(locals);
        this.#reexports = reexports;
        this.#stars = stars;
      },
      binding: (specifier: string, exportName: string) => links.dependency(specifier).getter(exportName, packed.view),
      namespace: (specifier: string) => {
        const record = links.dependency(specifier);
        this.#namespaceImports.push(record);
        return record.view(packed.view);
      },
      turn: packed.format === 'async-module' && new Promise<void>(resolve => (release = resolve)),
    }) as () => Generator | Promise<void>;

    const paused = body();
    if (paused instanceof Promise) {
      paused.catch(() => {});
      this.#run = () => {
        release();
        return paused;
      };
    } else {
      paused.next();
      this.#run = () => void paused.next();
    }
    return this.#link();
  }
}
