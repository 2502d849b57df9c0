import type { SentFiles } from './sent-files.js';

/** Encoded bytes, named by their hash: in the task when small, in the store when large. */
export type Payload = { hash: string; bytes: Uint8Array } | { hash: string; url: string };

/** What rides in a task so that an executor can rebuild some values. */
export interface Code {
  /** An encoded `Program`. */
  program: Payload;
  /** Another one, revived first: what `transient` and `serializable` say about the classes of the bundled modules. */
  declarations?: Payload;
  /** Programs that apply the decorators of classes. A container runs each once, on copies that it then drops. */
  decorators?: Payload[];
}

/** A graph of values, flattened so that neither side recurses over it. */
export interface Program {
  nodes: GraphNode[];
  roots: Slot[];
  /** Classes and declarations, built before the roots and in this order. */
  setup: Ref[];
  templates: Template[];
  /** A lazy module is shipped, but evaluated only if a task asks for it. */
  modules: { target: ModuleTarget; lazy: boolean }[];
  /** The hashes of the packs, under the task's `codeUrl`, that hold those modules and all that they import. */
  packs: string[];
  files: SentFiles;
  /** Variables of the driver's environment that the code may read, and that executors aren't given. */
  withheld: string[];
  broadcasts: { id: string; code: Code }[];
  moduleVariables: ModuleVariable[];
  staticFields: StaticField[];
  /** Modules to evaluate before all others, for their effects. */
  effects: ModuleTarget[];
}

/** A static field of a class that travels by value, with the marks of what it holds on the driver. */
export interface StaticField {
  class: Ref;
  name: string;
  /** `Class.name` */
  label: string;
  marks: ModuleVariable['marks'];
}

/** A top-level variable of one of the project's modules, with the marks of what it holds on the driver. */
export interface ModuleVariable {
  module: string;
  name: string;
  isExported: boolean;
  marks: [path: string, mark: number][];
}

/** A position in `Program.nodes`. */
export interface Ref {
  ref: number;
}

export type Slot = Ref | string | number | bigint | boolean | null | undefined;

export function isRef(slot: unknown): slot is Ref {
  return typeof slot === 'object' && slot !== null && 'ref' in slot;
}

/** The nodes that a node, or a part of one, points to. */
export function refsOf(part: unknown, found: number[] = []): number[] {
  if (isRef(part)) found.push(part.ref);
  else if (typeof part === 'object' && part !== null && !ArrayBuffer.isView(part)) {
    for (const inner of Object.values(part)) refsOf(inner, found);
  }
  return found;
}

/** Own properties in a row: flags, key and value; or, with `ACCESSOR`, flags, key, getter and setter. */
export type Properties = Slot[];
export const WRITABLE = 1;
export const ENUMERABLE = 2;
export const CONFIGURABLE = 4;
export const ACCESSOR = 8;
export const PLAIN_PROPERTY = WRITABLE | ENUMERABLE | CONFIGURABLE;

/** The body of a function that returns `[setters of its variables, { make() }]`. */
export interface Template {
  key: string;
  source: string;
}

export const CLOSURE_SCRIPT = 'lambda-rdd:closure:';
export const MODULE_SCRIPT = 'lambda-rdd:module:';

/** The global through which a class with #private members offers them to the executor. */
export const PRIVATE_HOOK = '__rddPrivate';

export type Lock = 'freeze' | 'seal' | 'preventExtensions';

export interface ObjectNode {
  kind: 'object';
  /** The position in `BUILT_INS` of the class whose inner state it has, if that isn't `Object`. */
  base?: number;
  /** Missing when it is the base's own. */
  prototype?: Ref | null;
  /** What it takes to create that state: the head of the codec's kind, or for a view its buffer, offset and length. */
  arguments?: Slot[];
  /** In the place of arguments: the bytes of a buffer that it shares with nothing. */
  bytes?: Uint8Array;
  /** In the place of a base: the standard class to construct, such as `WeakMap` or `Intl.Collator`. */
  made?: { by: Slot; arguments: Slot[]; options?: Record<string, unknown> };
  isArguments?: true;
  /** An array's elements, a set's members, or the keys and values of a map or a weak collection in turn. */
  items?: Slot[];
  properties?: Properties;
  transient?: Slot[];
  /** For each class that gives it #private members, the base class first. */
  privates?: { class: Slot; names: string[]; values: Slot[] }[];
  /** What weak collections of the executor's own must hold under it. */
  sideEntries?: [table: Slot, value: Slot][];
  lock?: Lock;
}

export interface FunctionNode {
  kind: 'function';
  template: number;
  name: string;
  length: number;
  /** In the order of the template's setters. */
  variables: Slot[];
  properties: Properties;
  /** The template makes an object that holds the function. */
  isMethod?: true;
  /** An arrow's `this`. */
  self?: Slot;
  /** Where `super` looks. */
  superBase?: Slot;
  /** The object that it was written in, if that is copied too. Then `super` follows a change of its prototype. */
  home?: Slot;
  /** The class whose #private names it uses. */
  within?: Slot;
  lock?: Lock;
  /** What it inherits from, if that is not the usual for its kind. */
  parent?: Slot;
  class?: ClassPart;
}

export interface ClassPart {
  /** Names the class in records. */
  id: string;
  /** Names its one definition in a container. */
  key: string;
  hasInitialisers: boolean;
  /** The variables that computed keys and static initialisers may read. */
  eagerVariables: number[];
  prototypeParent: Slot;
  prototypeProperties: Properties;
  prototypeLock?: Lock;
}

/** How an importer sees a CommonJS module: as `require` does, as Node's `import` does, or as compiled `import` does. */
export type ModuleView = 'exports' | 'namespace' | 'interop';

/** Where a value lives on the executor. `module` is a position in `Program.modules`. */
export type Origin =
  | { in: 'global' }
  | { in: 'library' }
  | { in: 'exports'; module: number; view: ModuleView }
  | { in: 'variable'; module: number; name: string };

export type GraphNode =
  | ObjectNode
  | FunctionNode
  | { kind: 'bound'; target: Slot; self: Slot; arguments: Slot[]; properties: Properties }
  /** A whole broadcast of plain data, in the record codec. */
  | { kind: 'data'; bytes: Uint8Array }
  | { kind: 'symbol'; description: string | undefined; id?: string }
  /**
   * What the executor has already. With `enclosed`, the path leads to a function and the value is that variable around
   * it. `expected` names the value, if it was recognised by identity and so must be there.
   */
  | { kind: 'reference'; origin: Origin; path: string[]; enclosed?: string; expected?: string }
  /** A part of a class that travels: its prototype, or a method that works only inside it. */
  | { kind: 'member'; holder: Slot; key: Slot; part: 'value' | 'get' | 'set' }
  /** A module's variable or export, read at each use. */
  | { kind: 'binding'; origin: Origin; exportName?: string }
  /** A variable that several functions share. */
  | { kind: 'box'; value: Slot; isConstant?: true }
  /** `require`, or `import()`, for the specifiers that a function spells out. */
  | { kind: 'loader'; view: ModuleView; importer: string; modules: [specifier: string, module: number][] }
  | { kind: 'declaration'; prototype: Slot; hooks: Slot; transient: Slot[] }
  | { kind: 'saved'; prototype: Slot; declaration: Slot; state: Slot }
  /** The result of a call that the executor repeats. */
  | { kind: 'called'; fn: Slot; arguments: Slot[] }
  /** `apply` gets a function that says whether the decorator at an offset has yet to run for the class. */
  | { kind: 'decorated'; class: Slot; apply: Slot }
  /** What driver code has added to a standard object. It holds for one task. */
  | { kind: 'patch'; holder: Slot; properties: Properties }
  /** A variable around the executor's own instance of a class. */
  | { kind: 'enclosed'; around: Slot; name: string }
  | { kind: 'named-class'; id: string; prototype: Slot }
  | { kind: 'singleton'; id: string; factory: Slot }
  | { kind: 'lazy'; id: string; factory: Slot; dispose: Slot }
  /** Stands for a `Context` or an `RDD`, and fails if it is used. */
  | { kind: 'driver-only'; name: string }
  | { kind: 'broadcast'; id: string }
  | { kind: 'accumulator'; state: Slot };

/** The one spelling of a built-in module's name. */
export function builtInName(specifier: string): string {
  return specifier.replace(/^(?:node:)?/, 'node:');
}

/** What a specifier leads to. */
export type ModuleTarget =
  | { kind: 'bundled'; id: string }
  | { kind: 'built-in'; name: string }
  | { kind: 'library' }
  /** Left to a layer. Local executors find it from `fromDir`. `file` is below `node_modules`. */
  | { kind: 'external'; specifier: string; fromDir: string; file?: string }
  | { kind: 'missing'; message: string };

/** One file, compiled to the body of a function. A pack is a gzipped JSON array of these. */
export interface PackedModule {
  /** The hash of its name, its code, the files that it may read, and all that it imports. */
  id: string;
  /** Its path from the driver's working folder. */
  name: string;
  format: 'commonjs' | 'json' | 'module' | 'async-module';
  source: string;
  imports: Record<string, ModuleTarget>;
  /** The specifiers that an ES module evaluates before itself. */
  staticImports: string[];
  view: ModuleView;
}

/** What stands for a `.node` file. */
export const ADD_ON_SOURCE = 'module.exports = __rdd.loadAddOn(__filename);';

export function packUrl(codeUrl: string, hash: string): string {
  return `${codeUrl}/${hash}.pack`;
}
