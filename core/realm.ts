// A test runner such as Jest loads this library into a context of its own, with its own Object, Array and process. What
// Node's modules give then still comes from the outer one.
import { runInThisContext } from 'node:vm';

export const outerGlobal = runInThisContext('globalThis') as typeof globalThis;
export const isSandboxed = outerGlobal !== globalThis;

/** Node's own `require` for a file, past the test runner's. */
export function outerRequire(file: string): NodeJS.Require {
  return outerGlobal.process.getBuiltinModule('node:module').createRequire(file);
}
