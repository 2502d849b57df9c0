// The methods of a user's source or sink: which must be there, and how the one that runs on executors gets there.
import { inspect } from 'node:util';
import { textOf } from '../../core/class-name.js';
import { invalid } from '../check-options.js';
import { functionSyntax } from '../syntax/function-syntax.js';

export const shown = (value: unknown) => inspect(value, { depth: 0, maxArrayLength: 5, breakLength: Infinity });

export function checkMethods(kind: 'source' | 'sink', object: unknown, required: string[], optional: string): void {
  for (const name of [...required, optional]) {
    const method = Object(object)[name];
    if (typeof method === 'function' || (name === optional && method === undefined)) continue;
    const but = Object(object) === object ? `its ${name} is ${shown(method)}` : `it is ${shown(object)}`;
    throw invalid(`A ${kind} ${name === optional ? 'may have' : 'needs'} a method ${name}(), but ${but}.`);
  }
}

/**
 * A method and its `this`, as captured values. `this` travels only if the method uses it, and an object literal leaves
 * `driverOnly` behind, since those methods may hold connections. `refresh` copies its other fields as they are then.
 */
export function travelling(object: object, name: string, driverOnly: string[]) {
  const method = Reflect.get(object, name);
  const syntax = functionSyntax(textOf(method));
  const usesThis = syntax?.usesThis && syntax.form !== 'arrow';
  const copy = usesThis && Object.getPrototypeOf(object) === Object.prototype ? {} : undefined;
  const refresh = () => {
    if (!copy) return;
    for (const key of Reflect.ownKeys(copy)) Reflect.deleteProperty(copy, key);
    for (const key of Reflect.ownKeys(object).filter(each => !driverOnly.includes(each as string)))
      Object.defineProperty(copy, key, { ...Object.getOwnPropertyDescriptor(object, key), configurable: true });
  };
  refresh();
  return { values: [method, usesThis ? (copy ?? object) : undefined], refresh };
}
