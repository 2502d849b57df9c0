import Module from 'node:module';
import { LambdaRddError } from '../../../core/errors.js';
import type { ModuleView } from '../../../core/protocol/code.js';
import { builtInName } from '../../../core/protocol/code.js';
import { isSandboxed } from '../../../core/realm.js';
import { inspectFunction } from '../../../core/sharing/inspector.js';
import { isObject, markNamespace } from '../../../core/sharing/property-path.js';
import { vitestModules } from '../tools/vitest.js';
import { fileOfUrl } from './scripts.js';

/** A module that the driver has loaded. A file may be there several times, seen in several ways. */
export interface LoadedModule {
  /** A path, or the `node:` name of a built-in. */
  file: string;
  view: ModuleView;
  exports: object;
  /** It has run to its end, so it will gain no more exports. */
  isComplete: boolean;
}

interface ModuleJob {
  module?: { getStatus(): number; getNamespace(): object };
}

// V8's states of a module.
const EVALUATING = 3;
const EVALUATED = 4;

let jobsByUrl: Map<string, Record<string, ModuleJob | undefined>> | undefined;
const files = new Map<string, string | undefined>();

/** CommonJS modules, then ES modules, then vitest's; each kind in the order of loading. */
export function loadedModules(): LoadedModule[] {
  const modules: LoadedModule[] = [];
  const add = (id: string, view: ModuleView, exports: unknown, isComplete: boolean) => {
    if (!files.has(id)) files.set(id, Module.isBuiltin(id) ? builtInName(id) : fileOfUrl(id));
    const file = files.get(id);
    if (file && isObject(exports)) modules.push({ file, view, exports, isComplete });
  };
  for (const [id, module] of Object.entries(require.cache))
    add(id, 'exports', module?.exports, module?.loaded === true);
  for (const [url, jobs] of isSandboxed ? [] : esModuleJobs()) {
    const module = (jobs.javascript ?? jobs.json)?.module;
    const status = module?.getStatus();
    if (status === EVALUATING || status === EVALUATED)
      add(url, 'namespace', module?.getNamespace(), status === EVALUATED);
  }
  for (const { id, exports, isExternal } of vitestModules()) {
    if (!isExternal && isObject(exports)) markNamespace(exports);
    add(id, 'interop', exports, isExternal);
  }
  return modules;
}

/** Node has no public list of ES modules, but its loader is a variable around `register`. */
function esModuleJobs(): Iterable<[string, Record<string, ModuleJob | undefined>]> {
  if (!jobsByUrl) {
    for (const fn of [Module.register, Module.runMain]) {
      const load = inspectFunction(fn).scopes[0]?.require;
      if (typeof load !== 'function') continue;
      jobsByUrl ??= load('internal/modules/esm/loader').getOrInitializeCascadedLoader?.().loadCache;
    }
  }
  if (!jobsByUrl) {
    throw new LambdaRddError(
      'CONFIGURATION',
      `Can't list the ES modules that Node ${process.versions.node} has loaded, so closures can't be captured. Use Node 20.19, 22 or 24.`,
    );
  }
  return Map.prototype.entries.call(jobsByUrl);
}
