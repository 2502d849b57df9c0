import { existsSync, readFileSync } from 'node:fs';
import type { Debugger } from 'node:inspector';
import { basename, isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { post, session } from '../../../core/sharing/inspector.js';
import { lineStarts, offsetAt, type Position, positionAt } from '../../syntax/positions.js';
import { ScriptSyntax } from '../../syntax/script-syntax.js';
import { withoutJestWrapper } from '../tools/jest.js';
import { withoutTsxWrapper } from '../tools/tsx.js';
import { withoutVitestWrapper } from '../tools/vitest.js';

/** A piece of JavaScript that V8 compiled: a file after whatever tool loaded it, or evaluated text. */
export class Script {
  readonly url: string;
  /** Of its text. */
  readonly hash: string;
  readonly #id: string;
  readonly isModule: boolean;
  readonly #start: Position;
  #file: string | null | undefined;
  #source: string | undefined;
  #lineStarts: number[] | undefined;
  #syntax: ScriptSyntax | undefined;
  #wordsOnDisk: Set<string> | undefined;

  constructor({ scriptId, url, hash, isModule, startLine, startColumn }: Debugger.ScriptParsedEventDataType) {
    this.url = url;
    this.hash = hash;
    this.#id = scriptId;
    this.isModule = isModule ?? false;
    this.#start = { line: startLine, column: startColumn };
  }

  get file(): string | undefined {
    if (this.#file === undefined) {
      const file = fileOfUrl(this.url);
      this.#file = file && existsSync(file) ? file : null;
    }
    return this.#file ?? undefined;
  }

  get source(): string {
    this.#source ??= post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', {
      scriptId: this.#id,
    }).scriptSource;
    return this.#source;
  }

  /** Without the wrapper of the tool that loaded it, at the same offsets. */
  get code(): string {
    const { source } = this;
    return withoutVitestWrapper(source) ?? withoutTsxWrapper(source) ?? withoutJestWrapper(source) ?? source;
  }

  get isOfVitest(): boolean {
    return withoutVitestWrapper(this.source) !== undefined;
  }

  get syntax(): ScriptSyntax {
    this.#syntax ??= new ScriptSyntax(this.code, this.isModule || this.isOfVitest ? 'module' : 'commonjs');
    return this.#syntax;
  }

  /** Tells the file's own variables from the helpers that a tool added while loading it. */
  isWrittenOnDisk(name: string): boolean {
    this.#wordsOnDisk ??= new Set(readFileSync(this.file as string, 'utf8').match(/[\p{ID_Continue}$]+/gu));
    return this.#wordsOnDisk.has(name);
  }

  /** Where a function's text starts. V8's location is somewhere inside it. */
  offsetOf(text: string, location: Position): number {
    const line = location.line - this.#start.line;
    const column = location.column - (line === 0 ? this.#start.column : 0);
    return this.source.lastIndexOf(text, offsetAt(this.#lines, { line, column }));
  }

  /** The position that a stack trace would give for an offset. */
  positionAt(offset: number): Position {
    const { line, column } = positionAt(this.#lines, offset);
    return { line: line + this.#start.line, column: column + (line === 0 ? this.#start.column : 0) };
  }

  get #lines(): number[] {
    this.#lineStarts ??= lineStarts(this.source);
    return this.#lineStarts;
  }
}

let scripts: Map<string, Script> | undefined;

/** It stays on: turning it off would discard the counters of a coverage tool. */
export function enableDebugger(): Map<string, Script> {
  if (!scripts) {
    const found = new Map<string, Script>();
    session().on('Debugger.scriptParsed', ({ params }) => found.set(params.scriptId, new Script(params)));
    post('Debugger.enable');
    post('Debugger.setSkipAllPauses', { skip: true });
    scripts = found;
  }
  return scripts;
}

export function scriptById(scriptId: string): Script | undefined {
  return enableDebugger().get(scriptId);
}

export function scriptByHash(hash: string): Script | undefined {
  for (const script of enableDebugger().values()) if (script.hash === hash) return script;
  return undefined;
}

/** The latest that was compiled from a file, if any of its code is still alive. */
export function scriptOfFile(file: string): Script | undefined {
  const name = basename(file);
  const mayBe = ({ url }: Script) => url.includes(name) || url.includes(encodeURI(name));
  return [...enableDebugger().values()].findLast(script => mayBe(script) && script.file === file);
}

/** The path in a module's URL or id. */
export function fileOfUrl(url: string): string | undefined {
  if (url.startsWith('file:')) return fileURLToPath(url);
  return isAbsolute(url) ? url : undefined;
}
