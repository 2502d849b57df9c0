import { readFileSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import type { Message, OnLoadResult } from 'esbuild';
import { asRun } from './as-run.js';

const CREATED_REQUIRE = /\b(?:const|let|var)\s+([\w$]+)\s*=[\s\w$.*/@#]*?createRequire[\w$]*\((?=import\.meta)/;
const CALL = /\b(?:require|import)(?=\s*\(\s*$)/;

export function isCode(file: string): boolean {
  return /^(?:\.[cm]?[jt]s|\.[jt]sx|\.json)?$/.test(extname(file)) && !/\.d\.[cm]?ts$/.test(file);
}

/** Adjusts what esbuild reads while it looks for imports, so that it finds what Node would. What ships is unchanged. */
export class ScanTexts {
  readonly #adjusted = new Map<string, string>();

  constructor(readonly rootDir: string) {}

  /** `undefined` has esbuild read the file as it is. */
  load(file: string): OnLoadResult | undefined {
    if (!isCode(file)) return { contents: '' };
    const ran = asRun(file)?.code;
    const contents = this.#adjusted.get(file) ?? withPlainRequire(ran ?? readFileSync(file, 'utf8')) ?? ran;
    if (contents === undefined) return undefined;
    this.#adjusted.set(file, contents);
    return { contents, loader: ran ? 'js' : 'default' };
  }

  /** For a file that is sent as the driver ran it. */
  isEsModule(file: string): boolean | undefined {
    const ran = this.#adjusted.has(file) ? asRun(file) : undefined;
    return ran?.code ? ran.isEsModule : undefined;
  }

  /** A `require()` or `import()` of what isn't there fails only if it runs. Says whether there was such a call. */
  hideFailedCalls(errors: readonly Message[]): boolean {
    let hasHidden = false;
    for (const { text, location } of errors) {
      if (!location || !text.startsWith('Could not resolve') || location.file === '<stdin>') continue;
      const file = resolve(this.rootDir, location.file);
      const lines = (this.#adjusted.get(file) ?? readFileSync(file, 'utf8')).split('\n');
      const line = Buffer.from(lines[location.line - 1]);
      const before = line.subarray(0, location.column).toString();
      if (!CALL.test(before)) continue;
      // Of the same length, so that the other errors' columns stay true.
      lines[location.line - 1] = before.replace(CALL, word => '_'.repeat(word.length)) + line.subarray(location.column);
      this.#adjusted.set(file, lines.join('\n'));
      hasHidden = true;
    }
    return hasHidden;
  }
}

/** esbuild follows only the global `require`, so one from `createRequire` is made to look like it. */
function withPlainRequire(text: string): string | undefined {
  const name = text.includes('createRequire') ? CREATED_REQUIRE.exec(text)?.[1] : undefined;
  if (name === undefined) return undefined;
  const calls = new RegExp(`(?<![\\w$.])${name.replaceAll('$', '\\$')}\\(`, 'g');
  return text.replace(CREATED_REQUIRE, 'var __rddRequire = (').replace(calls, 'require(');
}
