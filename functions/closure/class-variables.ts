import { currentTask, type TaskScope } from '../../core/task-scope.js';
import type { Setter } from './functions.js';

// A class is defined once per container, so all the captures that one task revives share its variables.

const valuesByTask = new WeakMap<TaskScope, Map<Setter, unknown>>();

function currentValues(): Map<Setter, unknown> {
  const task = currentTask() as TaskScope;
  const values = valuesByTask.get(task) ?? new Map<Setter, unknown>();
  valuesByTask.set(task, values);
  return values;
}

export function setClassVariable(set: Setter, value: unknown): void {
  set(value);
  currentValues().set(set, value);
}

/** What it was last given by the library. */
export function classVariableOf(set: Setter): unknown {
  return currentValues().get(set);
}

/** The class variables of a parent's capture, which hold only while that parent is being computed. */
export class ClassVariables {
  #own = new Map<Setter, unknown>();

  async during<T>(work: () => Promise<T>): Promise<T> {
    const outer = new Map(currentValues());
    for (const [set, value] of this.#own) setClassVariable(set, value);
    const result = await work();
    this.#own = new Map(currentValues());
    for (const [set, value] of outer) setClassVariable(set, value);
    return result;
  }

  async *duringEach<T>(batches: AsyncGenerator<T>): AsyncGenerator<T> {
    const next = () => this.during(() => batches.next());
    try {
      for (let batch = await next(); !batch.done; batch = await next()) yield batch.value;
    } finally {
      await batches.return(undefined);
    }
  }
}
