import { types } from 'node:util';
import { classNameOf } from '../../core/class-name.js';
import { LambdaRddError } from '../../core/errors.js';
import { LIBRARY } from '../../core/lifetimes/library.js';
import type { GraphNode, Origin, Program } from '../../core/protocol/code.js';
import { enclosedVariable } from '../../core/sharing/enclosed.js';
import { type FunctionInternals, inspectFunction, lookUp } from '../../core/sharing/inspector.js';
import { followPath, isObject } from '../../core/sharing/property-path.js';
import { importRecord, requireRecord } from '../modules/bundled.js';
import { fileOfModule, resolveOnDisk } from '../modules/on-disk.js';
import type { ModuleRecord } from '../modules/records.js';
import type { Registry } from '../modules/registry.js';
import { Binding, type Setter } from './functions.js';

type NodeOf<Kind> = Extract<GraphNode, { kind: Kind }>;

const inspected = new WeakMap<object, FunctionInternals>();
const variableBindings = new WeakMap<ModuleRecord, Map<string, Binding>>();

/** Finds what a program refers to, and doesn't carry. */
export class Origins {
  constructor(
    readonly registry: Registry,
    readonly modules: Program['modules'],
  ) {}

  reference({ origin, path, enclosed, expected }: NodeOf<'reference'>): unknown {
    const found = followPath(this.#root(origin), path);
    const value = enclosed !== undefined && isObject(found) ? enclosedValue(found, enclosed) : found;
    if (expected === undefined || isObject(value) || typeof value === 'symbol') return value;
    const owner = 'module' in origin ? this.#record(origin.module).name : 'the runtime';
    throw new LambdaRddError(
      'NOT_SERIALIZABLE',
      `A callback holds an object that on the driver is '${expected}' of ${owner}, but on the executor that is ` +
        `${String(value)}: a module's state is never copied. Set it up when the module loads, or send it with sc.broadcast().`,
    );
  }

  binding({ origin, exportName }: NodeOf<'binding'>): Binding {
    if (origin.in === 'variable') return variableBinding(this.#record(origin.module), origin.name);
    const { module, view } = origin as Extract<Origin, { in: 'exports' }>;
    return new Binding(this.#record(module).getter(exportName as string, view));
  }

  loader({ view, modules, importer }: NodeOf<'loader'>): (specifier: unknown) => unknown {
    const indices = new Map(modules);
    const find = (specifier: unknown) => {
      const index = indices.get(String(specifier));
      return index === undefined ? this.registry.unlisted(String(specifier), importer) : this.#record(index);
    };
    if (view !== 'exports') return specifier => importRecord(() => find(specifier), view);
    const resolve = (specifier: string) =>
      resolveOnDisk(specifier, fileOfModule(importer)) ?? fileOfModule(find(specifier).name);
    return Object.assign((specifier: unknown) => requireRecord(find(specifier)), { resolve });
  }

  #root(origin: Origin): unknown {
    if (origin.in === 'exports') return this.#record(origin.module).view(origin.view);
    if (origin.in === 'variable') return variableBinding(this.#record(origin.module), origin.name).value;
    return origin.in === 'global' ? globalThis : LIBRARY;
  }

  #record(index: number): ModuleRecord {
    return this.registry.record(this.modules[index].target);
  }
}

/** The weak collection in which a class keeps the state of its instances. */
export function sideTable(Class: object, name: string): object {
  const table = enclosedValue(Class, name);
  if (types.isWeakMap(table) || types.isWeakSet(table)) return table as object;
  const className = classNameOf(Reflect.get(Class, 'prototype'));
  throw new LambdaRddError(
    'NOT_SERIALIZABLE',
    `On the driver, ${className} keeps its state in '${name}', which the executor's build of that class lacks. ` +
      `Say how it travels: serializable(${className}, { save, restore }).`,
  );
}

function enclosedValue(fn: object, name: string): unknown {
  const internals = inspected.get(fn) ?? inspectFunction(fn);
  inspected.set(fn, internals);
  return lookUp(internals, name)?.value;
}

function variableBinding(record: ModuleRecord, name: string): Binding {
  const bindings = variableBindings.get(record) ?? new Map<string, Binding>();
  variableBindings.set(record, bindings);
  let binding = bindings.get(name);
  if (!binding) {
    if (!record.evaluateInside) {
      throw new LambdaRddError(
        'NOT_SERIALIZABLE',
        `A callback needs the variable '${name}' of ${record.name}, which that module doesn't export. ` +
          'Make the function or object that uses it on the executor: singleton(() => …).',
      );
    }
    const accessors = record.evaluateInside(`[() => ${name}, __rddValue => { ${name} = __rddValue }]`);
    const isTopLevel = record.evaluateInside(`(() => { try { ${name}; return true } catch { return false } })()`);
    const enclosed = isTopLevel ? undefined : enclosedVariable(record.view('exports'), name);
    binding =
      enclosed === undefined ? new Binding(...(accessors as [() => unknown, Setter])) : new Binding(() => enclosed);
    bindings.set(name, binding);
  }
  return binding;
}
