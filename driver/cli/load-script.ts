import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { initialize, resolveSync } from './module-hooks.js';
import { findUp, packageFile } from './project.js';

/** Makes a script the main module of this process, so that signals and exit codes need no go-between. */
export async function loadScript(file: string, args: string[]): Promise<void> {
  process.argv = [process.argv[0], file, ...args];
  process.setSourceMapsEnabled(true);
  const isForced = await awaitsInCommonJs(file);
  if (isForced) loadAsModule(pathToFileURL(file).href);
  await import(pathToFileURL(require.resolve('tsx')).href);
  // Outside this promise, so that the script's errors are uncaught, as they would be under `node`.
  setImmediate(() => (isForced || file.endsWith('.mts') ? import(pathToFileURL(file).href) : Module.runMain()));
}

function loadAsModule(url: string): void {
  // Node 26 deprecates `register`. Some earlier versions have `registerHooks` too, but there tsx doesn't use it.
  if (Number.parseInt(process.versions.node, 10) < 26) {
    Module.register(pathToFileURL(packageFile('dist/module-hooks.cjs')), { data: url });
    return;
  }
  initialize(url);
  Reflect.get(Module, 'registerHooks')({ resolve: resolveSync });
}

/** `npm init` makes a CommonJS project, where a script with a top-level `await` would not compile. */
async function awaitsInCommonJs(file: string): Promise<boolean> {
  const extension = /\.(ts|tsx|js|jsx)$/.exec(file)?.[1] as 'ts' | 'tsx' | 'js' | 'jsx' | undefined;
  const manifest = findUp(dirname(file), 'package.json');
  if (!extension || (manifest && /"type"\s*:\s*"module"/.test(readFileSync(manifest, 'utf8')))) return false;
  const source = readFileSync(file, 'utf8');
  if (!/\bawait\b/.test(source)) return false;
  const { transform } = await import('esbuild');
  return transform(source, { loader: extension, format: 'cjs', logLevel: 'silent' }).then(
    () => false,
    error => /Top-level await/.test(error.message),
  );
}
