import { types } from 'node:util';
import { textOf } from '../../../core/class-name.js';
import type { ModuleView } from '../../../core/protocol/code.js';
import { inspectFunction, lookUp } from '../../../core/sharing/inspector.js';
import { findPath, isObject, ownValues } from '../../../core/sharing/property-path.js';
import type { Declaration } from '../../syntax/script-syntax.js';
import { builtInHome, indexBuiltIns } from './built-ins.js';
import { isDriverCode } from './driver-code.js';
import type { FunctionSource } from './function-source.js';
import { type LoadedModule, loadedModules } from './loaded-modules.js';
import { isLibraryFile, packageOf } from './packages.js';

/** Where an executor finds its own instance of a value, so that nothing is copied. */
export type Home = {
  path: string[];
  /** The path leads to a function, and the value is this variable around it. */
  enclosed?: string;
} & (
  | { in: 'global' | 'library' }
  | { in: 'exports'; file: string; view: ModuleView }
  | { in: 'variable'; file: string; name: string }
);

interface Witness {
  home: Home;
  lookUp(name: string): { value: unknown } | undefined;
}

const SEARCH_DEPTH = 3;

/** Packages don't change their exports, so they are read once. The first to export a value is the most public. */
const packageExports = new Map<unknown, Home>();
const indexedPackages = new WeakSet<object>();
const packageEntries = new Map<string, string>();
const searched = new WeakMap<object, Home | undefined>();

/** The first file that the driver loaded of this file's package. Its others may rely on that one having run. */
export function packageEntryOf(file: string): string | undefined {
  return packageEntries.get(packageOf(file)?.dir ?? '');
}

/** Decides between by reference and by copy: a value with a home goes by reference. It reads the modules as of now. */
export class Homes {
  readonly modules = loadedModules();
  readonly #projectExports = new Map<unknown, Home>();
  readonly driverModules: LoadedModule[] = [];
  /** The project's other files. */
  readonly projectModules: LoadedModule[] = [];
  readonly #privates = new Map<unknown, Home>();
  readonly #witnesses = new Map<string, Witness | undefined>();
  readonly #metFiles = new Set<string>();

  constructor() {
    indexBuiltIns();
    for (const module of this.modules) {
      if (indexedPackages.has(module.exports)) continue;
      const { file } = module;
      const owner = packageOf(file);
      if (isDriverCode(file)) {
        this.driverModules.push(module);
      } else if (owner || isLibraryFile(file) || file.startsWith('node:')) {
        if (owner && !packageEntries.has(owner.dir)) packageEntries.set(owner.dir, file);
        for (const [value, home] of exportsOf(module)) if (!packageExports.has(value)) packageExports.set(value, home);
        if (module.isComplete) indexedPackages.add(module.exports);
      } else {
        this.projectModules.push(module);
        // A file is loaded after those that re-export it, so the last one is the smallest to bundle.
        for (const [value, home] of exportsOf(module)) this.#projectExports.set(value, home);
      }
    }
  }

  /** A built-in, or a module's export. */
  publicHome(value: unknown): Home | undefined {
    return builtInHome(value) ?? packageExports.get(value) ?? this.#projectExports.get(value);
  }

  /** A constant of a module that `meet` was told of, such as the symbol or the sentinel that its instances hold. */
  privateHome(value: unknown): Home | undefined {
    return this.#privates.get(value);
  }

  /** Learns the top-level constants of the module that made a function. */
  meet(source: FunctionSource): void {
    const file = source.moduleFile;
    if (!file || this.#metFiles.has(file)) return;
    this.#metFiles.add(file);
    for (const [name, value] of source.moduleConstants()) {
      if (hasIdentity(value)) this.#privates.set(value, { in: 'variable', file, name, path: [] });
    }
  }

  /** A function or class that its module made while it was evaluated, exported or not. */
  definitionHome(source: FunctionSource): Home | undefined {
    if (!source.moduleFile) return undefined;
    if (!searched.has(source.fn)) searched.set(source.fn, this.#search(source, source.moduleFile));
    return searched.get(source.fn);
  }

  /**
   * A constant of a function that ran while its module was evaluated, as all of lodash is. The executor finds its own
   * around an exported function that shares it.
   */
  enclosedHome(source: FunctionSource, name: string, declaration: Declaration, value: unknown): Home | undefined {
    const file = source.moduleFile;
    if (!file || declaration.isTopLevel || declaration.isReassigned || declaration.isFunctionName) return undefined;
    if (!hasIdentity(value) || this.publicHome(value)) return undefined;
    const witness = this.#witnessOf(source, file, declaration);
    return witness && witness.lookUp(name)?.value === value ? { ...witness.home, enclosed: name } : undefined;
  }

  isDriverExports(value: unknown): boolean {
    return this.driverModules.some(({ exports }) => exports === value);
  }

  /** Whether an import with this name and value comes from driver code. */
  isDriverExport(exportName: string, value: unknown): boolean {
    return this.driverModules.some(({ exports }) =>
      [...ownValues(exports), ['default', exports]].some(
        ([name, held]) => name === exportName && Object.is(held, value),
      ),
    );
  }

  /** An exported function that was written inside a declaration's scope. */
  #witnessOf({ script }: FunctionSource, file: string, { scope }: Declaration): Witness | undefined {
    const key = `${file}:${scope.start}`;
    if (!this.#witnesses.has(key)) {
      const text = script?.source.slice(scope.start, scope.end) ?? '';
      const exported = this.modules.filter(module => module.file === file).flatMap(exportsOf);
      const found = exported.find(([fn]) => textOf(fn) && textOf(fn).length < text.length && text.includes(textOf(fn)));
      const internals = found && inspectFunction(found[0] as object);
      this.#witnesses.set(key, internals && { home: found[1], lookUp: name => lookUp(internals, name) });
    }
    return this.#witnesses.get(key);
  }

  #search(source: FunctionSource, file: string): Home | undefined {
    const name = source.topLevelName;
    if (name) return { in: 'variable', file, name, path: [] };
    // Any other function was made by a call, which may have happened on the driver alone.
    const depth = source.isTopLevel || source.isClass || packageOf(file) ? SEARCH_DEPTH : 0;
    for (const { file: candidate, exports, view } of this.modules) {
      const path = candidate === file ? findPath(exports, source.fn, depth) : undefined;
      if (path && path.length <= depth) return { in: 'exports', file, view, path };
    }
    for (const [name, value] of source.moduleConstants()) {
      const path = findPath(value, source.fn, depth);
      if (path && path.length <= depth) return { in: 'variable', file, name, path };
    }
    return undefined;
  }
}

function hasIdentity(value: unknown): boolean {
  return isObject(value) || typeof value === 'symbol';
}

function exportsOf({ file, view, exports }: LoadedModule): [unknown, Home][] {
  const found: [unknown, Home][] = [[exports, { in: 'exports', file, view, path: [] }]];
  if (types.isProxy(exports) || file.startsWith('node:')) return found;
  for (const [name, value] of ownValues(exports)) {
    if (value !== exports && hasIdentity(value)) found.push([value, { in: 'exports', file, view, path: [name] }]);
  }
  return found;
}
