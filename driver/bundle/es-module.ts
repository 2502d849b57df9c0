// Turns an ES module into a function that pauses between linking and running, so that each file stays a unit of its
// own, with live bindings, cycles and top-level await. functions/modules/bundled.ts is the other half.
import type { AnyNode, ExportDefaultDeclaration, ExportNamedDeclaration, ImportDeclaration } from 'acorn';
import { type Edit, insertion, replacement } from '../syntax/edits.js';
import { isClassNode, privateMemberEdits } from '../syntax/private-members.js';
import { exportNameOf, importSpecifiedBy } from '../syntax/script-syntax.js';
import { isFunction, keyOf, rewriteUse, Tree } from '../syntax/tree.js';

const DEFAULT = '__rddDefault';
const json = JSON.stringify;

export interface EsModuleEdits {
  edits: Edit[];
  isAsync: boolean;
  staticImports: string[];
}

/** `epilogue` runs when the module is linked, in the scope of its variables. */
export function esModuleEdits(code: string, epilogue: string): EsModuleEdits {
  return new Converter(code).convert(epilogue);
}

class Converter {
  readonly #tree: Tree;
  readonly #edits: Edit[] = [];
  readonly #staticImports = new Set<string>();
  /** By local name. No export's name means the namespace. */
  readonly #imports = new Map<string, [specifier: string, exportName?: string]>();
  /** The local name, by exported name. */
  readonly #locals = new Map<string, string>();
  readonly #reexports: [exported: string, specifier: string, exportName?: string][] = [];
  readonly #stars: string[] = [];

  constructor(readonly code: string) {
    this.#tree = new Tree(code, 'module');
  }

  convert(epilogue: string): EsModuleEdits {
    const tree = this.#tree;
    for (const statement of tree.program.body) this.#statement(statement);
    let isAsync = false;
    for (const node of tree.nodes()) {
      if (node.type === 'ImportExpression') {
        this.#edits.push({ start: node.start, end: node.start + 'import'.length, text: '__rdd.import' });
      } else if (node.type === 'MetaProperty' && node.meta.name === 'import') {
        this.#edits.push(replacement(node, '__rdd.meta'));
      } else if (createsOwnRequire(node)) {
        this.#edits.push(replacement(node, '__rdd.require'));
      } else if (isClassNode(node)) {
        this.#edits.push(...privateMemberEdits(node));
      } else if (awaits(node)) {
        isAsync ||= !tree.closest(node, isFunction);
      }
    }

    // An import becomes its exporter's own getter, which V8 inlines.
    const bindings = Array.from(this.#imports, ([local, [specifier, exportName]]) => {
      if (exportName === undefined) return `const ${local} = __rdd.namespace(${json(specifier)});`;
      for (const reference of tree.top.set.get(local)?.references ?? []) {
        this.#edits.push(rewriteUse(tree.useOf(reference), `${local}()`));
      }
      return `const ${local} = __rdd.binding(${json(specifier)}, ${json(exportName)});`;
    });
    const getters: string[] = [];
    for (const [exported, local] of this.#locals) {
      const imported = this.#imports.get(local);
      if (imported) this.#reexports.push([exported, ...imported]);
      else getters.push(`[${json(exported)}, () => ${local}]`);
    }
    const declare = `__rdd.declare([${getters}], ${json(this.#reexports)}, ${json(this.#stars)});`;
    const [start, pause] = isAsync ? ['async function', 'await __rdd.turn'] : ['function*', 'yield'];
    const head = `'use strict'; return ${start} () { ${declare} ${bindings.join(' ')} ${epilogue} ${pause};\n`;
    return {
      edits: [insertion(0, head), ...this.#edits, insertion(this.code.length, '\n}')],
      isAsync,
      staticImports: [...this.#staticImports],
    };
  }

  #statement(node: AnyNode): void {
    const specifier = 'source' in node && node.source && 'value' in node.source ? String(node.source.value) : undefined;
    if (specifier !== undefined) this.#staticImports.add(specifier);
    if (node.type === 'ImportDeclaration') this.#import(node);
    else if (node.type === 'ExportDefaultDeclaration') this.#exportDefault(node);
    else if (node.type === 'ExportNamedDeclaration') this.#exportNamed(node, specifier);
    else if (node.type === 'ExportAllDeclaration') {
      if (node.exported) this.#reexports.push([exportNameOf(node.exported), specifier as string]);
      else this.#stars.push(specifier as string);
      this.#edits.push(replacement(node, ';'));
    }
  }

  #import(node: ImportDeclaration): void {
    for (const part of node.specifiers) {
      const { specifier, exportName } = importSpecifiedBy(part, node);
      this.#imports.set(part.local.name, exportName === undefined ? [specifier] : [specifier, exportName]);
    }
    this.#edits.push(replacement(node, ';'));
  }

  #exportNamed(node: ExportNamedDeclaration, specifier: string | undefined): void {
    const { declaration } = node;
    this.#edits.push({ start: node.start, end: declaration?.start ?? node.end, text: ';' });
    for (const { name, scope } of declaration ? this.#tree.scopes.getDeclaredVariables(declaration as never) : []) {
      if (scope === this.#tree.top) this.#locals.set(name, name);
    }
    for (const { local, exported } of node.specifiers) {
      if (specifier === undefined) this.#locals.set(exportNameOf(exported), exportNameOf(local));
      else this.#reexports.push([exportNameOf(exported), specifier, exportNameOf(local)]);
    }
  }

  #exportDefault(node: ExportDefaultDeclaration): void {
    const { declaration } = node;
    const keywords = { start: node.start, end: this.code.indexOf('default', node.start) + 'default'.length };
    const isDeclaration = declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration';
    this.#locals.set('default', (isDeclaration && declaration.id?.name) || DEFAULT);
    if (isDeclaration && declaration.id) {
      this.#edits.push(replacement(keywords, ';'));
    } else if (declaration.type === 'FunctionDeclaration') {
      // It must stay hoisted, for the other modules of a cycle.
      this.#edits.push(replacement(keywords, ';'), insertion(this.code.indexOf('(', declaration.start), ` ${DEFAULT}`));
    } else {
      // Through a property, so that a nameless class or function is called 'default'.
      const end = this.code[node.end - 1] === ';' ? node.end - 1 : node.end;
      this.#edits.push(replacement(keywords, `;const ${DEFAULT} = { default:`), insertion(end, '\n}.default;'));
    }
  }
}

/** `createRequire(import.meta.url)` */
function createsOwnRequire(node: AnyNode): boolean {
  if (node.type !== 'CallExpression') return false;
  const [argument] = node.arguments;
  const callee = node.callee.type === 'Identifier' ? node.callee.name : keyOf(node.callee);
  return (
    callee?.includes('createRequire') === true &&
    argument?.type === 'MemberExpression' &&
    argument.object.type === 'MetaProperty'
  );
}

function awaits(node: AnyNode): boolean {
  if (node.type === 'VariableDeclaration') return node.kind === 'await using';
  return node.type === 'AwaitExpression' || (node.type === 'ForOfStatement' && node.await);
}
