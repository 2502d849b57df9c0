import { createRequire, isBuiltin } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ClassTable } from '../../core/codec/index.js';
import { LIBRARY } from '../../core/lifetimes/library.js';
import {
  isIdentifier,
  LIBRARY_NAME,
  type ModuleClass,
  moduleClassId,
  parseModuleClassId,
} from '../../core/sharing/class-id.js';
import { enclosedVariable } from '../../core/sharing/enclosed.js';
import { findPath, followPath, isObject, ownValues } from '../../core/sharing/property-path.js';
import type { Bundler } from '../bundle/bundler.js';
import { valueClassById, valueClassName } from '../closure/capture/class-names.js';
import { FunctionSource } from '../closure/homes/function-source.js';
import { type Home, Homes } from '../closure/homes/homes.js';
import { classOfPrototype, prototypeOfClass } from '../closure/homes/members.js';
import { isLibraryFile, portablePath } from '../closure/homes/packages.js';

const MAX_OBJECTS_SEARCHED = 10_000;

/** Names the driver's classes in records, and finds the classes that executors name. It never runs their code. */
export class DriverClasses implements ClassTable {
  readonly #ids = new WeakMap<object, string>();
  readonly #moduleClasses = new Map<string, { home: Home; prototype?: object }>();
  /** Rows may name a class long after the code that made it has let go of it. */
  readonly valueClasses = new Set<object>();

  constructor(readonly bundler: Bundler) {}

  idOf(prototype: object): string | undefined {
    const id = this.#ids.get(prototype) ?? this.#name(prototype);
    if (id !== undefined) this.#ids.set(prototype, id);
    return id;
  }

  prototypeOf(id: string): object | undefined {
    const Class = valueClassById(id);
    if (Class) return prototypeOfClass(Class);
    const known = this.#moduleClasses.get(id)?.prototype;
    if (known) return known;
    const homes = new Homes();
    const home = this.homeOf(id, homes);
    const prototype = home && valueAt(home, homes);
    if (!home || !isObject(prototype)) return undefined;
    this.#moduleClasses.set(id, { home, prototype });
    return prototype;
  }

  keep(Class: object): void {
    this.valueClasses.add(Class);
  }

  /** Loads the bundled modules that only executors have imported so far. */
  async learn(ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      const name = this.prototypeOf(id) ? undefined : parseModuleClassId(id)?.module;
      const file = name && resolve(this.bundler.rootDir, name);
      // If it won't load here, decoding says which class is unknown.
      if (file && this.bundler.hasBundled(file)) await import(pathToFileURL(file).href).catch(() => {});
    }
  }

  /** Only a module that the driver has loaded or bundled counts, whatever an id says. */
  homeOf(id: string, homes: Homes): Home | undefined {
    const known = this.#moduleClasses.get(id);
    const named = parseModuleClassId(id);
    if (known || !named) return known?.home;
    const { variable, path } = named;
    if (named.module === LIBRARY_NAME && variable !== undefined) return { in: 'library', path: [variable, ...path] };
    if (named.module === '') return { in: 'global', path };
    const file = this.#fileOf(named, homes);
    if (!file) return undefined;
    return variable === undefined
      ? { in: 'exports', file, view: 'exports', path }
      : { in: 'variable', file, name: variable, path };
  }

  #fileOf({ module }: ModuleClass, homes: Homes): string | undefined {
    if (module === LIBRARY_NAME) return __filename;
    if (isBuiltin(module)) return module;
    const file = this.bundler.externalFile(module) ?? resolve(this.bundler.rootDir, module);
    return this.bundler.hasBundled(file) || homes.modules.some(loaded => loaded.file === file) ? file : undefined;
  }

  #name(prototype: object): string | undefined {
    const homes = new Homes();
    const Class = classOfPrototype(prototype);
    const source = Class && new FunctionSource(Class);
    const classHome = source && (homes.publicHome(Class) ?? homes.definitionHome(source) ?? wrappedHome(source, homes));
    const home = classHome
      ? { ...classHome, path: [...classHome.path, 'prototype'] }
      : (homes.publicHome(prototype) ?? (Class ? undefined : exportedPrototype(prototype, homes)));
    if (home) {
      const id = moduleClassId(this.#describe(home));
      this.#moduleClasses.set(id, { home, prototype });
      return id;
    }
    if (!Class || !source?.syntax || source.isNodeInternal) return undefined;
    this.keep(Class);
    return valueClassName(Class).id;
  }

  #describe(home: Home): ModuleClass {
    const { path } = home;
    if (home.in === 'library') return { module: LIBRARY_NAME, variable: path[0], path: path.slice(1) };
    if (!('file' in home)) return { module: '', path };
    const { file } = home;
    const module = isLibraryFile(file)
      ? LIBRARY_NAME
      : isBuiltin(file)
        ? file
        : portablePath(this.bundler.rootDir, file);
    return { module, variable: home.in === 'variable' ? home.name : undefined, path };
  }
}

/** A class that a package keeps inside the function that it is wrapped in. */
function wrappedHome({ fn, moduleFile: file }: FunctionSource, { modules }: Homes): Home | undefined {
  const name: unknown = Object.getOwnPropertyDescriptor(fn, 'name')?.value;
  if (!file || !isIdentifier(name)) return undefined;
  const isThere = modules.some(module => module.file === file && enclosedVariable(module.exports, name) === fn);
  return isThere ? { in: 'variable', file, name, path: [] } : undefined;
}

/** A prototype that doesn't name its class, as with `Big.prototype = {}`. */
function exportedPrototype(prototype: object, { modules }: Homes): Home | undefined {
  for (const { file, view, exports } of modules) {
    const path = isBuiltin(file) ? undefined : findPath(exports, prototype, 2);
    if (path?.at(-1) === 'prototype') return { in: 'exports', file, view, path };
  }
  return undefined;
}

function valueAt(home: Home, homes: Homes): unknown {
  if (!('file' in home)) return followPath(home.in === 'global' ? globalThis : LIBRARY, home.path);
  const { file } = home;
  const views = isBuiltin(file)
    ? [createRequire(__filename)(file)]
    : homes.modules.filter(loaded => loaded.file === file).map(({ exports }) => exports);
  // The last view is the one that a test sees, and `default` is where `import` puts CommonJS exports.
  const roots =
    home.in === 'variable'
      ? [privateValue(views, file, home.name) ?? views.map(view => enclosedVariable(view, home.name)).find(isObject)]
      : views.reverse().flatMap(view => [view, view.default]);
  return roots.map(root => followPath(root, home.path)).find(isObject);
}

/** An unexported variable shows in the scopes of its module's functions, or as the class of what it exports. */
function privateValue(views: object[], file: string, name: string): unknown {
  const reached = new Set<object>(views);
  for (const object of reached) {
    if (typeof object === 'function') {
      const source = new FunctionSource(object);
      if (source.moduleFile !== file) continue;
      if (source.topLevelName === name) return object;
      const constant = source.moduleConstants().find(([candidate]) => candidate === name);
      if (constant) return constant[1];
    }
    if (reached.size > MAX_OBJECTS_SEARCHED) continue;
    for (const [, value] of [...ownValues(object), ['', Object.getPrototypeOf(object)]])
      if (isObject(value)) reached.add(value);
  }
  return undefined;
}
