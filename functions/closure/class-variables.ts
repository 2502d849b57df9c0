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

/** Runs work that revives another capture, and then gives classes back the variables that they had before. */
export async function keepingClassVariables<T>(work: () => Promise<T>): Promise<T> {
  const before = new Map(currentValues());
  const result = await work();
  for (const [set, value] of before) setClassVariable(set, value);
  return result;
}
