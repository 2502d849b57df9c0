import { hasLazyValues } from '../../core/lifetimes/lazy.js';
import { type FunctionNode, isRef, type Program, refsOf } from '../../core/protocol/code.js';
import type { TaskScope } from '../../core/task-scope.js';
import { classVariableOf } from './class-variables.js';
import { Baseline, contentsOf, reach } from './contents.js';
import type { Made, Setter } from './functions.js';

const byTask = new WeakMap<TaskScope, CapturedState[]>();

/** Says what state the task's callbacks have built up, which another invocation would lack. */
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

/** The classes that have travelled to a task by value. */
export function capturedClassesOf(task: TaskScope): (() => unknown)[] {
  return (byTask.get(task) ?? []).flatMap(({ program, functions }) =>
    [...functions].flatMap(([index, { fn }]) => ((program.nodes[index] as FunctionNode).class ? (fn as never) : [])),
  );
}

/** One copy of a program's values, as it was before any callback ran. */
export class CapturedState {
  /** By node. Comparing them is shallow, since every captured object is a node. */
  readonly #before = new Baseline<number>(index => this.#read(index));

  private constructor(
    readonly program: Program,
    readonly values: readonly unknown[],
    readonly functions: ReadonlyMap<number, Made>,
  ) {
    for (const index of program.nodes.keys()) this.#before.add(index);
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
    const change = this.#before.firstChange();
    if (!change) return undefined;
    const setter = this.functions.get(change.key)?.setters[change.at];
    return setter ? nameOf(setter) : this.#variableReaching(change.key);
  }

  #read(index: number): unknown[] {
    const [node, value] = [this.program.nodes[index], this.values[index] as object];
    if (value === undefined) return [];
    if (node.kind === 'function') return readFunction(node, this.functions.get(index) as Made);
    if (node.kind === 'object' || node.kind === 'box' || node.kind === 'bound') return contentsOf(value);
    const contents: unknown[] = [];
    // The user's own code has made these, so their parts are no nodes.
    if (node.kind === 'saved' || node.kind === 'called')
      reach([value], part =>
        typeof part === 'function' ? [] : contents.slice(contents.length, contentsOf(part, contents).length),
      );
    return contents;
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

function readFunction(node: FunctionNode, { fn, setters }: Made): unknown[] {
  const into: unknown[] = [];
  for (const set of setters) {
    const value = set(undefined);
    set(value);
    // The captures of one task take turns at a class's variables.
    into.push(node.class ? Object.is(value, classVariableOf(set)) : value);
  }
  for (const { enumerable, value } of Object.values(Object.getOwnPropertyDescriptors(fn))) {
    // A number in a public static field keeps the task whole. A change to any other static field gets a warning.
    if (enumerable && (!node.class || typeof value === 'number' || typeof value === 'bigint')) into.push(value);
  }
  return into;
}
