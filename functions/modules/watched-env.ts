import { notice } from './notices.js';

const watched = new Set<string | symbol>();

/** Has the driver told when one of these variables, which it has, is read here and found unset. */
export function watchVariables(names: readonly string[]): void {
  if (watched.size === 0 && names.length > 0) {
    // Only a name that is unset gets as far as the prototype, and `process.env` itself stays what it is.
    const noting =
      <R>(trap: (target: object, name: string | symbol) => R) =>
      (target: object, name: string | symbol) => {
        if (watched.has(name)) notice(`variable:${String(name)}`);
        return trap(target, name);
      };
    const above = Object.getPrototypeOf(process.env);
    Object.setPrototypeOf(process.env, new Proxy(above, { get: noting(Reflect.get), has: noting(Reflect.has) }));
  }
  for (const name of names) watched.add(name);
}
