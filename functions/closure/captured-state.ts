import { inspect, types } from 'node:util';
import { crc32 } from 'node:zlib';
import { kindAt, kindPositionOf } from '../../core/codec/kinds.js';
import { hasLazyValues } from '../../core/lifetimes/lazy.js';
import { type FunctionNode, type GraphNode, isRef, type Program, refsOf } from '../../core/protocol/code.js';
import type { TaskScope } from '../../core/task-scope.js';
import { classVariableOf } from './class-variables.js';
import type { Made, Setter } from './functions.js';
import { privateFieldsOf } from './private-members.js';

/** What a hook has restored is followed this far. */
const MAX_RESTORED_OBJECTS = 10_000;

const byTask = new WeakMap<TaskScope, CapturedState[]>();

/** What a task keeps from row to row, and another task would lack. Modules and singletons are the container's. */
export function stateKeptBy(task: TaskScope): string | undefined {
  if (hasLazyValues(task)) return 'it has built a lazy() value';
  for (const state of byTask.get(task) ?? []) {
    const name = state.changed();
    if (name) return `a callback changes ${name}, which it captured`;
  }
  return undefined;
}

/** All that has been built for a task, and what it refers to of modules and broadcasts. */
export function capturedValuesOf(task: TaskScope): unknown[] {
  return (byTask.get(task) ?? []).flatMap(state => state.values);
}

/** One copy of a program's values, as it was before any callback ran. */
export class CapturedState {
  /** The contents of every node in a row, and where those of each end. Comparing them is shallow, since all are here. */
  readonly #before: unknown[] = [];
  readonly #ends: number[];

  private constructor(
    private readonly program: Program,
    readonly values: readonly unknown[],
    private readonly functions: ReadonlyMap<number, Made>,
  ) {
    this.#ends = program.nodes.map((node, index) => this.#read(node, index, this.#before).length);
  }

  static watch(
    task: TaskScope,
    program: Program,
    values: readonly unknown[],
    functions: ReadonlyMap<number, Made>,
  ): void {
    byTask.set(task, [...(byTask.get(task) ?? []), new CapturedState(program, values, functions)]);
  }

  /** Names the variable through which a change can be seen. */
  changed(): string | undefined {
    for (const [index, node] of this.program.nodes.entries()) {
      const start = this.#ends[index - 1] ?? 0;
      const now = this.#read(node, index, []);
      const at = now.findIndex((value, offset) => !Object.is(value, this.#before[start + offset]));
      if (at < 0 && start + now.length === this.#ends[index]) continue;
      const setter = this.functions.get(index)?.setters[at];
      return setter ? nameOf(setter) : this.#variableReaching(index);
    }
    return undefined;
  }

  #read(node: GraphNode, index: number, into: unknown[]): unknown[] {
    const value = this.values[index] as object;
    if (value === undefined) return into;
    if (node.kind === 'object') {
      readObject(value, node.base, into);
      for (const { class: Class, names } of node.privates ?? [])
        if (isRef(Class)) into.push(...privateFieldsOf(this.values[Class.ref] as object, value, names));
    } else if (node.kind === 'function') readFunction(node, this.functions.get(index) as Made, into);
    else if (node.kind === 'box' || node.kind === 'bound') readObject(value, undefined, into);
    else if (node.kind === 'saved' || node.kind === 'called') readRestored(value, into);
    return into;
  }

  #variableReaching(changed: number): string {
    const { nodes } = this.program;
    const names = new Map<number, string>();
    for (const [index, { setters }] of this.functions) {
      for (const [at, slot] of (nodes[index] as FunctionNode).variables.entries())
        if (isRef(slot) && !names.has(slot.ref)) names.set(slot.ref, nameOf(setters[at]));
    }
    for (const [index, name] of names) {
      for (const next of refsOf(nodes[index])) if (!names.has(next)) names.set(next, name);
    }
    return names.get(changed) ?? 'an object';
  }
}

function nameOf(setter: Setter): string {
  return `'${/\[(.*?),/.exec(String(setter))?.[1]}'`;
}

function readFunction(node: FunctionNode, { fn, setters }: Made, into: unknown[]): void {
  for (const set of setters) {
    const value = set(undefined);
    set(value);
    // The captures of one task take turns at a class's variables.
    into.push(node.class ? Object.is(value, classVariableOf(set)) : value);
  }
  for (const { enumerable, value } of Object.values(Object.getOwnPropertyDescriptors(fn))) {
    // A static field that holds a client is the container's, but one that counts is surely meant for the rows.
    if (enumerable && (!node.class || typeof value === 'number' || typeof value === 'bigint')) into.push(value);
  }
}

function readObject(object: object, base: number | undefined, into: unknown[]): void {
  const kind = kindAt(base ?? 0);
  for (const part of kind.head?.(object) ?? []) into.push(part instanceof Uint8Array ? crc32(part) : part);
  if (ArrayBuffer.isView(object)) return;
  for (const item of kind.items?.(object) ?? []) into.push(item);
  // Nothing else shows their entries.
  if (types.isWeakMap(object) || types.isWeakSet(object))
    into.push(inspect(object, { showHidden: true, depth: 1, maxArrayLength: null, customInspect: false }));
  // Listing the keys of a long array would take longer than reviving it did.
  if (Array.isArray(object) && object.length > 64 && 0 in object) return;
  for (const key of kind.keys?.(object) ?? Reflect.ownKeys(object))
    into.push(key, Object.getOwnPropertyDescriptor(object, key)?.value);
}

/** The user's own code has made it, so its parts are no nodes. */
function readRestored(value: object, into: unknown[]): void {
  const reached = new Set([value]);
  for (const object of reached) {
    if (typeof object !== 'object' || types.isProxy(object) || reached.size > MAX_RESTORED_OBJECTS) continue;
    const start = into.length;
    readObject(object, kindPositionOf(object, Object.getPrototypeOf(object)), into);
    for (let at = start; at < into.length; at++)
      if (typeof into[at] === 'object' && into[at]) reached.add(into[at] as object);
  }
}
