import { readFileSync } from 'node:fs';
import { hasLoweredMembers } from '../../core/codec/private-state.js';
import { packageOf } from '../closure/homes/packages.js';
import { type Script, scriptOfFile } from '../closure/homes/scripts.js';

const DECORATOR_OR_PRIVATE = /(?:^|[({,;]|\bexport)\s*@[\p{ID_Start}$_]|\.#[\p{ID_Start}$_]/mu;
const NOT_AS_ESBUILD = /["']design:(?:type|paramtypes)["']|\b_applyDec(?:oratedDescriptor|s)/;

/**
 * The driver's own compiled form of a file, where esbuild's would behave otherwise: it writes no decorator metadata, and
 * keeps #private members that the driver's instances have in another form.
 */
export function scriptAsRun(file: string): Script | undefined {
  if (packageOf(file) || file.endsWith('.json') || file.endsWith('.node')) return undefined;
  const text = readFileSync(file, 'utf8');
  const script = DECORATOR_OR_PRIVATE.test(text) ? scriptOfFile(file) : undefined;
  const differs = (code: string) => NOT_AS_ESBUILD.test(code) || hasLoweredMembers(code);
  return script && differs(script.source) && !differs(text) ? script : undefined;
}

/** The text to send in the place of the file's; `undefined` if there is no need, or if only vitest can run it. */
export function codeAsRun(file: string): string | undefined {
  const script = scriptAsRun(file);
  return script && !script.isOfVitest ? script.code : undefined;
}
