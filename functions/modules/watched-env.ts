import { notice } from './notices.js';

const watched = new Set<string>();

/** Has the driver told when one of these variables, which it has, is read here and found unset. */
export function watchVariables(names: readonly string[]): void {
  if (watched.size === 0 && names.length > 0) {
    process.env = new Proxy(process.env, {
      get(env, name: string) {
        const value = env[name];
        if (value === undefined && watched.has(name)) notice(`variable:${name}`);
        return value;
      },
      set: (env, name, value) => Reflect.set(env, name, value),
    });
  }
  for (const name of names) watched.add(name);
}
