import { types } from 'node:util';

// What compilers write for an export: `() => pool`, `() => from[key]`, `function () { return lib_1.pool; }`.
const EXPORT_GETTER = /^(?:\(\)\s*=>\s*[\w$.[\]]+|function\s*\w*\(\)\s*\{\s*return [\w$.[\]]+;?\s*\})$/;
const MAX_OBJECTS_SEARCHED = 20_000;
const namespaces = new WeakSet<object>();

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

/** Says that an object stands for an ES module's namespace, so that its getters are safe to run. */
export function markNamespace(namespace: object): void {
  namespaces.add(namespace);
}

/** An object's own values by name. It runs no getter but those that stand for exports. */
export function ownValues(holder: object): [name: string, value: unknown][] {
  const isNamespace = namespaces.has(holder);
  if (types.isProxy(holder) || Array.isArray(holder) || ArrayBuffer.isView(holder)) return [];
  const isCompiled = Object.hasOwn(holder, '__esModule');
  const values: [string, unknown][] = [];
  for (const name of Object.getOwnPropertyNames(holder)) {
    try {
      const { get, value } = Object.getOwnPropertyDescriptor(holder, name) as PropertyDescriptor;
      if (!get) values.push([name, value]);
      else if (isNamespace || (isCompiled && EXPORT_GETTER.test(String(get)))) values.push([name, get.call(holder)]);
    } catch {
      // An export that its module hasn't reached yet.
    }
  }
  return values;
}

/** The shortest chain of at most `depth` names that leads from `root` to `target`. */
export function findPath(root: unknown, target: object, depth: number): string[] | undefined {
  if (root === target) return [];
  if (!isObject(root)) return undefined;
  const seen = new Set<object>([root]);
  const queue: [object, string[]][] = [[root, []]];
  for (const [holder, path] of queue) {
    for (const [name, value] of ownValues(holder)) {
      if (value === target) return [...path, name];
      if (path.length + 1 >= depth || !isObject(value) || seen.has(value) || seen.size > MAX_OBJECTS_SEARCHED) continue;
      seen.add(value);
      queue.push([value, [...path, name]]);
    }
  }
  return undefined;
}

export function followPath(root: unknown, path: readonly string[]): unknown {
  return path.reduce((holder, name) => (isObject(holder) ? Reflect.get(holder, name) : undefined), root);
}
