// Clients hang their settings, the request and the response on an error. That is no reason to lose the error.
import { classNameOf } from '../class-name.js';
import { hooksFor } from '../sharing/serializable.js';
import { transientFieldsOf } from '../sharing/transient.js';
import { currentTask } from '../task-scope.js';
import { whyUnserializable } from './unserializable.js';

const MAX_DEPTH = 8;

/** A field of an error that a task has made, without the functions and live objects in it. The driver is told. */
export function fieldOfError(error: object, key: string | symbol): unknown {
  const value: unknown = Reflect.get(error, key);
  const task = currentTask();
  if (!task || key === 'cause' || key === 'errors' || isData(value, error)) return value;
  const name = `${classNameOf(Object.getPrototypeOf(error))}.${String(key)}`;
  // A hidden field is the package's own business.
  if (Object.prototype.propertyIsEnumerable.call(error, key)) task.notices.add(`field:${name}`);
  return dataIn(value, error, 0);
}

function dataIn(value: unknown, error: object, depth: number): unknown {
  if (isData(value, error)) return value;
  if (typeof value !== 'object' || depth === MAX_DEPTH || whyUnserializable(value as object)) return undefined;
  if (Array.isArray(value)) return value.map(item => dataIn(item, error, depth + 1));
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) return undefined;
  const entries = Object.entries(value as object).map(([name, field]) => [name, dataIn(field, error, depth + 1)]);
  return Object.fromEntries(entries.filter(([, field]) => field !== undefined));
}

function isData(value: unknown, error: object): boolean {
  const reached = new Set<unknown>([value]);
  for (const each of reached) {
    if (typeof each === 'function') return false;
    if (typeof each !== 'object' || each === null || each === error || hooksFor(each) || ArrayBuffer.isView(each))
      continue;
    if (whyUnserializable(each)) return false;
    // Another error sees to its own fields.
    if (each instanceof Error) continue;
    const leftBehind = transientFieldsOf(each);
    for (const key of Object.getOwnPropertyNames(each)) {
      if (key !== 'constructor' && !leftBehind?.has(key))
        reached.add(Object.getOwnPropertyDescriptor(each, key)?.value);
    }
  }
  return true;
}
