import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { LambdaRddError } from '../core/errors.js';

export const STAY_EXTERNAL =
  "lambda-rdd has been bundled into the program, but it needs its own files. Leave it external (esbuild's " +
  '--external:lambda-rdd), and install it beside the bundle.';

/** Closures are read through V8's inspector and Node's module loader, which other runtimes only imitate. */
export function checkRuntime(): void {
  const other = ['Bun', 'Deno'].find(name => name.toLowerCase() in process.versions);
  if (other) {
    const message = `The driver needs Node, and this is ${other}. Run the script with \`npx lambda-rdd run\`, or with node.`;
    throw new LambdaRddError('CONFIGURATION', message);
  }
}

export function isLibraryBundled(): boolean {
  return !existsSync(join(__dirname, 'executor', 'local-runtime.mjs'));
}
