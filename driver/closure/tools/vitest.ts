// All that capture knows about vitest, which runs each file in a wrapper function and keeps its own module registry.
import { existsSync } from 'node:fs';
import { join } from 'node:path';

interface Worker {
  filepath?: string;
  config?: { root?: string; setupFiles?: string[] };
  evaluatedModules?: { idToModuleMap: Map<string, { exports?: unknown; meta?: { externalize?: string } }> };
  /** Before version 4. */
  moduleCache?: Map<string, { exports?: unknown; meta?: undefined }>;
}

export const VITEST_META = '__vite_ssr_import_meta__';
export const VITEST_IMPORT = '__vite_ssr_dynamic_import__';
const WRAPPER = /^'use strict';async \([\w$,]*__vite_ssr_import__[\w$,]*\)=>\{\{/;

function worker(): Worker | undefined {
  return Reflect.get(globalThis, '__vitest_worker__');
}

/** The file's own code, at the same offsets; `undefined` if vitest didn't wrap it. */
export function withoutVitestWrapper(source: string): string | undefined {
  const length = WRAPPER.exec(source)?.[0].length;
  return length === undefined ? undefined : ' '.repeat(length) + source.slice(length, source.lastIndexOf('}}'));
}

export function isVitestFile(file: string): boolean {
  return worker()?.filepath === file || worker()?.config?.setupFiles?.includes(file) === true;
}

/** What `import` gives in a test, by URL, path or the name of a built-in. An external one is Node's, in a proxy. */
export function* vitestModules(): Iterable<{ id: string; exports: unknown; isExternal: boolean }> {
  for (const [id, { exports, meta }] of worker()?.evaluatedModules?.idToModuleMap ?? worker()?.moduleCache ?? []) {
    yield { id: meta?.externalize ?? id, exports, isExternal: meta?.externalize !== undefined };
  }
}

/** Vite rewrites the specifier of a dynamic import to a URL of its own. */
export function withoutViteUrl(specifier: string): string {
  if (specifier.startsWith('/@fs/')) return specifier.slice('/@fs'.length);
  if (specifier.startsWith('/@id/')) return specifier.slice('/@id/'.length);
  const inRoot = join(worker()?.config?.root ?? '', specifier.replace(/\?.*/, ''));
  return specifier.startsWith('/') && existsSync(inRoot) ? inRoot : specifier;
}
