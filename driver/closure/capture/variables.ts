import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { classNameOf, textOf } from '../../../core/class-name.js';
import { whyUnserializable } from '../../../core/codec/unserializable.js';
import type { ModuleView, Slot } from '../../../core/protocol/code.js';
import { isObject } from '../../../core/sharing/property-path.js';
import type { Edit } from '../../syntax/edits.js';
import {
  type FreeName,
  type FunctionSyntax,
  IMPORT_VARIABLE,
  META_VARIABLE,
  PARENT_VARIABLE,
  TARGET_VARIABLE,
} from '../../syntax/function-syntax.js';
import type { Declaration, Import } from '../../syntax/script-syntax.js';
import { isStandardGlobal } from '../homes/built-ins.js';
import { isDriverCode } from '../homes/driver-code.js';
import type { FunctionSource } from '../homes/function-source.js';
import { methodsOf } from '../homes/members.js';
import { portablePath } from '../homes/packages.js';
import { VITEST_IMPORT, VITEST_META, withoutViteUrl } from '../tools/vitest.js';
import { isListOfExports, partialExports } from './partial-exports.js';
import type { Visit, Walk } from './walk.js';

/** A name that the executor must give a meaning to. */
export interface CapturedVariable {
  free: FreeName;
  slot: Slot;
  /** The slot holds a binding or a box, not the value. */
  isCell: boolean;
  /** Set for a copy of a variable of the driver's. */
  copyOf?: {
    /** The same for every instance of one declaration. */
    declaration: string;
    /** The declaration has one instance only. */
    isTopLevel: boolean;
    isReassigned: boolean;
    value: unknown;
  };
}

/** Applies the sharing rules to each name that a function uses. */
export function captureVariables(
  walk: Walk,
  visit: Visit,
  source: FunctionSource,
  syntax: FunctionSyntax,
): { variables: CapturedVariable[]; edits: Edit[] } {
  const capturer = new Capturer(walk, visit, source);
  const names = syntax.free.filter(({ name }) => !source.loweredMembers?.variables.includes(name));
  const edits = [...syntax.edits];
  const { ownName } = syntax;
  // After `fib = memoize(fib)`, the name in the body is no longer the function itself.
  const renamed = ownName && source.lookUp(ownName.name);
  const isReassigned = () =>
    renamed?.value !== source.fn || source.declarationAt(ownName?.uses[0].start ?? 0)?.isReassigned;
  if (renamed && isReassigned() && source.script?.syntax.isFunctionDeclaration(source.start)) {
    names.push(ownName);
    edits.push(ownName.declaration);
  }
  const variables = names.flatMap(free => capturer.variable(free) ?? []);
  const add = (name: string, slot: Slot, isEager = false) => {
    variables.push({ free: { name, uses: [], members: undefined, specifiers: [], isEager }, slot, isCell: false });
  };
  if (syntax.hasParent) add(PARENT_VARIABLE, walk.slot(Object.getPrototypeOf(source.fn), visit), true);
  for (const { variable, text, isStatic } of syntax.computedMethods) {
    // The engine doesn't keep what a key was computed from, but the class shows the result.
    const methods = [...methodsOf(isStatic ? source.fn : Reflect.get(source.fn, 'prototype'))];
    const key = methods.find(({ method }) => text.endsWith(textOf(method)))?.key;
    add(variable, walk.slot(key ?? Symbol('replaced'), visit), true);
  }
  if (syntax.usesNewTarget)
    add(TARGET_VARIABLE, walk.slot(source.evaluateAbout('new.target', 'new.target')?.value, visit));
  if (syntax.usesMeta) add(META_VARIABLE, capturer.meta(), true);
  if (syntax.dynamicImports) add(IMPORT_VARIABLE, capturer.loader('namespace', syntax.dynamicImports), true);
  return { variables, edits };
}

class Capturer {
  constructor(
    readonly walk: Walk,
    readonly visit: Visit,
    readonly source: FunctionSource,
  ) {}

  /** `undefined` for a standard global, and for a name that means nothing on the driver either. */
  variable(free: FreeName): CapturedVariable | undefined {
    const { walk, source } = this;
    const { name } = free;
    const declaration = source.declarationAt(free.uses[0].start);
    const held = this.#held(name, declaration);
    const value = held ? held.value : Object.getOwnPropertyDescriptor(globalThis, name)?.value;
    if (!held && !declaration && (isStandardGlobal(name) || !Object.hasOwn(globalThis, name))) return undefined;
    const plain = (slot: Slot) => ({ free, slot, isCell: false });

    if (name === VITEST_META) return plain(this.meta());
    if (name === VITEST_IMPORT) return plain(this.loader('interop', free.specifiers));
    if (isRequire(value)) return plain(this.loader('exports', free.specifiers));

    const imported = declaration?.import;
    const isOfDriverCode = imported ? this.#isOfDriverCode(imported, value) : false;
    if (imported && !isOfDriverCode) return this.#import(free, imported);
    const isWholeImport = isOfDriverCode && imported?.exportName === undefined;
    if (isObject(value) && (isWholeImport || walk.homes.isDriverExports(value)) && isListOfExports(value, free))
      return plain(partialExports(walk, this.visit, free, value));

    const file = declaration?.isTopLevel && !imported ? source.moduleFile : undefined;
    if (file && source.script?.isWrittenOnDisk(name)) {
      const origin = { in: 'variable', module: walk.moduleIndex({ file }), name } as const;
      return { free, slot: walk.add({ kind: 'binding', origin }), isCell: true };
    }

    // In the REPL and under `node -e`, a top-level `var` is a global.
    const isGlobal = declaration?.isTopLevel && !source.script?.file && Object.hasOwn(globalThis, name);
    if (declaration && !held && !isGlobal) return this.#unreadable(name, declaration);
    const home = declaration && walk.homes.enclosedHome(source, name, declaration, value);
    if (home) return plain(walk.referTo(value, home));
    if (declaration?.isConstant && free.uses.some(use => use.isWrite)) {
      const slot = walk.add({ kind: 'box', value: walk.slot(value, this.visit, 'variable', name), isConstant: true });
      return { free, slot, isCell: true };
    }
    // A class travels whole, so the method that starts the job comes along with those that tasks call.
    if (isObject(value) && whyUnserializable(value)?.kind === 'driver' && this.#isPartOfClass) {
      return plain(walk.add({ kind: 'driver-only', name: classNameOf(Object.getPrototypeOf(value)) }));
    }

    const scope = held ? source.internals.location?.scriptId : 'global';
    const copyOf = {
      declaration: `${scope}:${declaration?.offset ?? name}`,
      isTopLevel: !held || (declaration?.isTopLevel ?? source.script !== undefined),
      isReassigned: declaration?.isReassigned ?? (!held || free.uses.some(use => use.isWrite)),
      value,
    };
    return { ...plain(walk.slot(value, this.visit, 'variable', name)), copyOf };
  }

  /** The driver's own, as `__dirname` is. */
  meta(): Slot {
    const filename = this.#importer;
    return this.walk.slot({ url: pathToFileURL(filename).href, filename, dirname: dirname(filename) }, this.visit);
  }

  loader(view: ModuleView, specifiers: string[]): Slot {
    const kind = view === 'exports' ? 'require' : 'import';
    const modules = specifiers.map((written): [string, number] => {
      const specifier = view === 'interop' ? withoutViteUrl(written) : written;
      return [written, this.walk.moduleIndex({ specifier, importer: this.#importer, kind }, true)];
    });
    return this.walk.add({ kind: 'loader', view, importer: portablePath(process.cwd(), this.#importer), modules });
  }

  #held(name: string, declaration: Declaration | undefined): { value: unknown } | undefined {
    if (declaration?.isFunctionName) return this.source.evaluateAbout(name, name);
    // The engine keeps only what an inner function uses. A look-up of anything else might find a namesake further out.
    const isKept = !declaration || declaration.isCaptured || declaration.isTopLevel;
    return (
      (isKept ? this.source.lookUp(name) : undefined) ?? (declaration?.isCaptured ? undefined : declaration?.literal)
    );
  }

  /** One that the engine would have kept isn't initialised yet, and is as unusable on the executor as here. */
  #unreadable(name: string, declaration: Declaration): undefined {
    if (declaration.isCaptured && !declaration.isFunctionName) return undefined;
    this.walk.refuse(this.visit, {
      what: `a class that needs '${name}', whose value the engine hasn't kept,`,
      kind: 'function',
      remedy: 'Set the fields with computed names in the constructor, or move the class into a module.',
    });
  }

  get #isPartOfClass(): boolean {
    for (let step: Visit | undefined = this.visit; step; step = step.parent) {
      if (typeof step.value === 'function' && step.parent && this.walk.sourceOf(step.value).isClass) return true;
    }
    return false;
  }

  get #importer(): string {
    return this.source.script?.file ?? join(process.cwd(), '[eval]');
  }

  #import(free: FreeName, { specifier, kind, view, exportName, isLive }: Import): CapturedVariable {
    const module = this.walk.moduleIndex({ specifier, importer: this.#importer, kind });
    const origin = { in: 'exports', module, view } as const;
    const slot = isLive
      ? this.walk.add({ kind: 'binding', origin, exportName })
      : this.walk.add({ kind: 'reference', origin, path: exportName === undefined ? [] : [exportName] });
    return { free, slot, isCell: isLive ?? false };
  }

  #isOfDriverCode({ specifier, kind, exportName }: Import, value: unknown): boolean {
    if (kind === 'import') {
      const { homes } = this.walk;
      return exportName === undefined ? homes.isDriverExports(value) : homes.isDriverExport(exportName, value);
    }
    try {
      return isDriverCode(createRequire(this.#importer).resolve(specifier));
    } catch {
      return false;
    }
  }
}

function isRequire(value: unknown): boolean {
  // Not by its cache, of which Jest makes one for each file.
  return typeof value === 'function' && ['resolve', 'cache', 'extensions'].every(key => Object.hasOwn(value, key));
}
