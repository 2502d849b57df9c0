import type { ModuleView, PackedModule } from '../../core/protocol/code.js';
import { isObject, markNamespace } from '../../core/sharing/property-path.js';

export type Getter = () => unknown;

/** One instance of a module. */
export abstract class ModuleRecord {
  abstract readonly name: string;
  /** Only a bundled module has these two. */
  declare readonly packed?: PackedModule;
  declare state?: 'linked' | 'running' | 'done' | 'failed';
  /** Evaluates an expression among the module's top-level variables. */
  evaluateInside: ((expression: string) => unknown) | undefined;

  /** Runs it, and what it imports, once. The promise is there only if something awaits. */
  abstract evaluate(): Promise<void> | undefined;
  abstract view(view: ModuleView): unknown;
  /** Works before the module has run. */
  abstract getter(exportName: string, view: ModuleView): Getter;
  abstract exportNames(seen?: Set<ModuleRecord>): string[];
}

/** A module that is one value: CommonJS, JSON, a built-in or the library. */
export abstract class ValueRecord extends ModuleRecord {
  readonly #namespaces = new Map<ModuleView, object>();

  abstract get exports(): unknown;

  view(view: ModuleView): unknown {
    if (view === 'exports') return this.exports;
    const namespace = this.#namespaces.get(view) ?? newNamespace();
    this.#namespaces.set(view, namespace);
    return fillNamespace(namespace, ['default', ...this.exportNames()], name => this.getter(name, view));
  }

  getter(exportName: string, view: ModuleView): Getter {
    const read = () => this.exports as Record<string, unknown> | undefined;
    if (exportName !== 'default') return () => read()?.[exportName];
    return () => (view !== 'namespace' && read()?.__esModule ? read()?.default : read());
  }

  exportNames(): string[] {
    const { exports } = this;
    if (!isObject(exports)) return [];
    const names = typeof exports === 'function' ? Object.keys(exports) : Object.getOwnPropertyNames(exports);
    return names.filter(name => name !== '__esModule');
  }
}

/** Something that the executor has already. */
export class HostRecord extends ValueRecord {
  constructor(
    readonly name: string,
    readonly exports: unknown,
  ) {
    super();
  }

  evaluate(): undefined {
    return undefined;
  }
}

export function newNamespace(): object {
  const namespace: object = Object.create(null, {
    [Symbol.toStringTag]: { value: 'Module' },
    __esModule: { value: true },
  });
  markNamespace(namespace);
  return namespace;
}

/** Adds the names that it lacks. */
export function fillNamespace(namespace: object, names: string[], getterOf: (name: string) => Getter): object {
  const missing = [...new Set(names)].filter(name => !Object.hasOwn(namespace, name)).sort();
  for (const name of missing) Object.defineProperty(namespace, name, { enumerable: true, get: getterOf(name) });
  if (missing.length > 0) makeFast(namespace);
  return namespace;
}

/** V8 keeps an object with many accessors as a hash table, unless it serves as a prototype that is read through. */
function makeFast(object: object): void {
  const heir: { absent?: unknown } = Object.create(object);
  for (const _ in heir) break;
}
