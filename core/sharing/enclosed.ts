import { inspectFunction, lookUp } from './inspector.js';
import { isObject, ownValues } from './property-path.js';

const MAX_FUNCTIONS = 8;

/** A variable of the function that a whole package is wrapped in, as one built for browsers is. Its exports see it. */
export function enclosedVariable(exports: unknown, name: string): unknown {
  if (!isObject(exports)) return undefined;
  const functions = [exports, ...ownValues(exports).map(([, value]) => value)].filter(
    value => typeof value === 'function',
  );
  for (const fn of functions.slice(0, MAX_FUNCTIONS)) {
    const found = lookUp(inspectFunction(fn), name);
    if (found) return found.value;
  }
  return undefined;
}
