import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { ADD_ON_SOURCE, type PackedModule } from '../../core/protocol/code.js';
import type { ModuleOrigin } from '../closure/diagnostics/stack-map.js';
import { type Edit, EditedText, insertion } from '../syntax/edits.js';
import { isClassNode, privateMemberEdits } from '../syntax/private-members.js';
import { Tree } from '../syntax/tree.js';
import { asRun } from './as-run.js';
import { esModuleEdits } from './es-module.js';
import { runEsbuild } from './esbuild.js';

export type CompiledModule = ModuleOrigin & Pick<PackedModule, 'format' | 'staticImports'>;

const NEEDS_ESBUILD = /\.(?:[cm]?ts|[jt]sx)$/;
/** Lets closures that the module made reach any of its top-level variables, without changing the module's hash. */
const EXPOSE = "__rdd.expose(function () { 'use strict'; return eval(arguments[0]) });";

/** Turns each file into the body of a function of `(exports, require, module, __filename, __dirname, __rdd)`. */
export async function compile(
  rootDir: string,
  files: readonly string[],
  isEsModule: (file: string) => boolean,
): Promise<CompiledModule[]> {
  const outputs = await transpile(
    rootDir,
    files.filter(file => NEEDS_ESBUILD.test(file) && !asRun(file)?.code),
  );
  return files.map(file => {
    const { code, sourceMap } = outputs.get(file) ?? { code: plainCode(file) };
    const compiled = (
      format: CompiledModule['format'],
      edits: Edit[],
      staticImports: string[] = [],
    ): CompiledModule => {
      const hashbang = code.startsWith('#!') ? [{ start: 0, end: 2, text: '//' }] : [];
      return { file, code, sourceMap, format, staticImports, wrapped: new EditedText(code, [...hashbang, ...edits]) };
    };
    try {
      if (file.endsWith('.json')) return compiled('json', []);
      if (!isEsModule(file))
        return compiled('commonjs', [...commonJsEdits(code), insertion(code.length, `\n;${EXPOSE}`)]);
      const { edits, isAsync, staticImports } = esModuleEdits(code, EXPOSE);
      return compiled(isAsync ? 'async-module' : 'module', edits, staticImports);
    } catch (cause) {
      if (!(cause instanceof SyntaxError)) throw cause;
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `Can't bundle ${file}: ${cause.message}. Compile it to standard JavaScript first.`,
        { cause },
      );
    }
  });
}

function plainCode(file: string): string {
  return file.endsWith('.node')
    ? ADD_ON_SOURCE
    : (asRun(file)?.code ?? readFileSync(file, 'utf8')).replace(/^\uFEFF/, '');
}

async function transpile(rootDir: string, files: string[]): Promise<Map<string, { code: string; sourceMap?: string }>> {
  if (files.length === 0) return new Map();
  const { outputFiles = [] } = await runEsbuild(rootDir, {
    entryPoints: files.map((file, index) => ({ in: file, out: String(index) })),
    target: 'node20.19',
    sourcemap: 'external',
    sourcesContent: false,
    treeShaking: false,
  });
  const texts = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  return new Map(
    files.map((file, index) => [
      file,
      { code: texts.get(`${index}.js`) ?? '', sourceMap: texts.get(`${index}.js.map`) },
    ]),
  );
}

/** Most CommonJS files have no `import()` and no #private member, and are shipped unparsed. */
function commonJsEdits(code: string): Edit[] {
  if (!/^(?!\s*(?:\*|\/[/*])).*\bimport\s*\(/m.test(code) && !/[\w$)]\??\.#[\p{ID_Start}$_]/u.test(code)) return [];
  return [...new Tree(code, 'commonjs').nodes()].flatMap(node => {
    if (node.type !== 'ImportExpression') return isClassNode(node) ? privateMemberEdits(node) : [];
    return { start: node.start, end: node.start + 'import'.length, text: '__rdd.import' };
  });
}
