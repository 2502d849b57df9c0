// Node's loader hooks for a script with a top-level `await` in a CommonJS project. The script, and the project's files
// that are written as ES modules, are loaded as such.
import { readFileSync } from 'node:fs';
import type { InitializeHook, ResolveFnOutput, ResolveHook, ResolveHookContext } from 'node:module';

const ES_SYNTAX = /^(?:import|export)\b/m;
const COMMON_JS_NAMES = /\b(?:require\s*\(|module\.exports\b|__dirname\b|__filename\b)/;

let entryUrl: string;

export const initialize: InitializeHook<string> = url => {
  entryUrl = url;
};

export const resolve: ResolveHook = async (specifier, context, next) => withFormat(await next(specifier, context));

/** The same, for hooks that run on the main thread. Those also see `require()`, which must be left alone. */
export function resolveSync(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => ResolveFnOutput,
): ResolveFnOutput {
  const resolved = next(specifier, context);
  return context.conditions.includes('import') ? withFormat(resolved) : resolved;
}

function withFormat(resolved: ResolveFnOutput): ResolveFnOutput {
  return resolved.url === entryUrl || isWrittenAsModule(new URL(resolved.url))
    ? { ...resolved, format: 'module' }
    : resolved;
}

function isWrittenAsModule(url: URL): boolean {
  if (url.protocol !== 'file:' || !/\.[jt]sx?$/.test(url.pathname) || url.pathname.includes('/node_modules/'))
    return false;
  const source = readFileSync(url, 'utf8');
  return ES_SYNTAX.test(source) && !COMMON_JS_NAMES.test(source);
}
