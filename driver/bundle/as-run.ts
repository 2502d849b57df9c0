// Modules are compiled by esbuild. But it writes no decorator metadata, and it keeps #private members that the driver's
// compiler may have turned into something else. Such a file is sent as the driver ran it.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { hasLoweredMembers } from '../../core/codec/private-state.js';
import { packageOf } from '../closure/homes/packages.js';
import { scriptOfFile } from '../closure/homes/scripts.js';

const DECORATOR_OR_PRIVATE = /(?:^|[({,;]|\bexport)\s*@[\p{ID_Start}$_]|\.#[\p{ID_Start}$_]/mu;
const METADATA = /(?:\b_\w*[mM]etadata\)?|\.default\)?)\(["']design:(?:type|paramtypes)["']/;
const BABEL_DECORATORS = /\b_applyDec(?:oratedDescriptor|s)/;

interface AsRun {
  /** Missing if it can't be had. */
  code?: string;
  isEsModule: boolean;
}

/** What is used of the compiler's interface, up to version 6. */
interface TypeScript {
  sys: unknown;
  findConfigFile(dir: string, exists: (file: string) => boolean): string | undefined;
  getParsedCommandLineOfConfigFile(file: string, options: object, host: unknown): { options: object } | undefined;
  transpileModule(text: string, options: object): { outputText: string };
}

const known = new Map<string, { text: string; asRun: AsRun }>();

/** `undefined` where esbuild will do. */
export function asRun(file: string): AsRun | undefined {
  if (packageOf(file) || !/\.[cm]?[jt]sx?$/.test(file)) return undefined;
  const text = readFileSync(file, 'utf8');
  if (known.get(file)?.text === text) return known.get(file)?.asRun;
  const script = DECORATOR_OR_PRIVATE.test(text) ? scriptOfFile(file) : undefined;
  if (!script) return undefined;
  const hasMetadata = METADATA.test(script.source);
  if (
    !hasMetadata &&
    (script.isOfVitest || !(BABEL_DECORATORS.test(script.source) || hasLoweredMembers(script.source)))
  )
    return undefined;
  const found = script.isOfVitest
    ? { code: withMetadata(file, text), isEsModule: true }
    : { code: script.code, isEsModule: script.isModule };
  known.set(file, { text, asRun: found });
  return found;
}

/** What vitest ran works only inside vitest, so the project's own compiler writes the same again. */
function withMetadata(file: string, text: string): string | undefined {
  try {
    const ts = createRequire(file)('typescript') as TypeScript;
    const config = ts.findConfigFile(dirname(file), process.getBuiltinModule('node:fs').existsSync);
    const host = { ...Object(ts.sys), onUnRecoverableConfigFileDiagnostic() {} };
    const options = config ? ts.getParsedCommandLineOfConfigFile(config, {}, host)?.options : {};
    const forced = {
      module: 'esnext',
      moduleResolution: undefined,
      importHelpers: false,
      sourceMap: false,
      inlineSourceMap: true,
    };
    const compilerOptions = { ...options, ...forced, experimentalDecorators: true, emitDecoratorMetadata: true };
    return ts.transpileModule(text, { fileName: file, compilerOptions }).outputText;
  } catch {
    return undefined;
  }
}
