import type { AnyNode, CallExpression, ImportDeclaration } from 'acorn';
import type { Scope, Variable } from 'eslint-scope';
import type { ModuleView } from '../../core/protocol/code.js';
import { type LoweredMembers, loweredMembers } from './lowered-members.js';
import { isClassNode } from './private-members.js';
import { identifierOf, isNaming, keyOf, stringOf, Tree } from './tree.js';

/** A variable that holds a module, or one of its exports. */
export interface Import {
  specifier: string;
  kind: 'import' | 'require';
  view: ModuleView;
  exportName?: string;
  /** It follows the export when that is reassigned, as only an `import` declaration does. */
  isLive?: true;
}

/** A variable's declaration. */
export interface Declaration {
  offset: number;
  isTopLevel: boolean;
  isReassigned: boolean;
  /** An inner function uses it, so the engine keeps it. */
  isCaptured: boolean;
  isConstant: boolean;
  /** The name of a function expression, as seen from inside it. */
  isFunctionName: boolean;
  /** The text in which it is visible. */
  scope: { start: number; end: number };
  /** Its value, if that is spelled out and never changes. */
  literal?: { value: unknown };
  import?: Import;
}

// What esbuild, tsc, Babel and SWC wrap around require() to give it an import's meaning.
const INTEROP_HELPER = /^(?:__toESM|__import(?:Default|Star)|_interop_?require_?(?:default|wildcard))\d*$/i;

interface Mention {
  name: string;
  node: AnyNode;
  variable: Variable | undefined;
}

/** What a whole file, as V8 runs it, says about the functions in it. */
export class ScriptSyntax {
  readonly tree: Tree;
  readonly #variablesByUse = new Map<number, Variable | null>();
  readonly #declarations = new Map<Variable, Declaration>();
  readonly #definitions = new Map<number, AnyNode>();
  readonly #loweredMembers = new Map<number, LoweredMembers | undefined>();
  #mentions: Mention[] | undefined;
  #methodCalls: Map<number, CallExpression> | undefined;

  constructor(source: string, sourceType: 'module' | 'commonjs') {
    this.tree = new Tree(source, sourceType);
    for (const scope of this.tree.scopes.scopes) {
      for (const reference of scope.references)
        this.#variablesByUse.set(identifierOf(reference).start, reference.resolved);
      const block = scope.block as AnyNode;
      if (block.type !== 'Program') this.#definitions.set(block.start, block);
    }
  }

  /** The declaration behind the name at an offset. Globals and the parameters of a module's wrapper have none. */
  declarationAt(offset: number): Declaration | undefined {
    const variable = this.#variablesByUse.get(offset);
    return variable ? this.#declarationOf(variable) : undefined;
  }

  topLevelDeclaration(name: string): Declaration | undefined {
    const variable = this.tree.top.set.get(name);
    return variable && this.#declarationOf(variable);
  }

  /** About the code around a function. */
  surroundings(start: number, end: number): { isStrict: boolean; isTopLevel: boolean } {
    const isAround = ({ block }: Scope) => {
      const node = block as AnyNode;
      return node.start <= start && end <= node.end && node.end - node.start > end - start;
    };
    let scope = this.tree.top;
    for (let inner: Scope | undefined = scope; inner; inner = inner.childScopes.find(isAround)) scope = inner;
    return { isStrict: scope.isStrict, isTopLevel: scope.variableScope === this.tree.top };
  }

  /** The call `object.method()` whose method's name is at an offset, which is where a stack frame points. */
  methodCallAt(offset: number): CallExpression | undefined {
    this.#methodCalls ??= new Map(
      [...this.tree.nodes()].flatMap(node =>
        node.type === 'CallExpression' && node.callee.type === 'MemberExpression'
          ? [[node.callee.property.start, node] as const]
          : [],
      ),
    );
    return this.#methodCalls.get(offset);
  }

  isFunctionDeclaration(start: number): boolean {
    return this.#definitions.get(start)?.type === 'FunctionDeclaration';
  }

  /** The top-level variable whose declaration is the function or class at an offset. */
  topLevelNameOf(start: number): string | undefined {
    const definition = this.#definitions.get(start);
    return this.tree.top.variables.find(({ defs }) =>
      defs.some(({ node }) => node === definition || (node.type === 'VariableDeclarator' && node.init === definition)),
    )?.name;
  }

  /** Whether the function at an offset is written as the one value of a top-level variable. */
  isConstantFunction(name: string, start: number): boolean {
    const variable = this.tree.top.set.get(name);
    if (variable?.defs.length !== 1 || this.#declarationOf(variable).isReassigned) return false;
    const node = variable.defs[0].node as AnyNode;
    const value = (node.type === 'VariableDeclarator' ? node.init : node) ?? undefined;
    return (isNaming(value) ? value.arguments[0] : value)?.start === start;
  }

  /** The members that a compiler has moved out of the class at an offset. */
  loweredMembers(start: number): LoweredMembers | undefined {
    const definition = this.#definitions.get(start);
    if (definition?.type !== 'ClassDeclaration' || !definition.id) return undefined;
    const canRunAgain = (statement: AnyNode, ownNames: string[]) =>
      [...this.#variablesByUse].every(([offset, variable]) => {
        if (!variable || offset < statement.start || offset >= statement.end) return true;
        const [{ node, parent } = { node: undefined, parent: undefined }] = variable.defs;
        if (ownNames.includes(variable.name)) return parent?.type === 'VariableDeclaration' && parent.kind === 'var';
        const declaration = this.#declarationOf(variable);
        const isLocal = node === definition || declaration.offset > statement.start;
        return isLocal || declaration.isCaptured || declaration.literal || declaration.import;
      });
    if (!this.#loweredMembers.has(start))
      this.#loweredMembers.set(start, loweredMembers(this.tree, definition, canRunAgain));
    return this.#loweredMembers.get(start);
  }

  get classes(): AnyNode[] {
    return [...this.#definitions.values()].filter(isClassNode);
  }

  /** Every mention of a variable in a piece of the script. A global has no `variable`. */
  namesIn({ start, end }: AnyNode): Mention[] {
    this.#mentions ??= this.tree.scopes.scopes
      .flatMap(({ references }) => references)
      .map(each => ({ name: each.identifier.name, node: identifierOf(each), variable: each.resolved ?? undefined }))
      .sort((a, b) => a.node.start - b.node.start);
    return this.#mentions.slice(firstFrom(this.#mentions, start), firstFrom(this.#mentions, end));
  }

  /** What the name at an offset was imported from, also under vitest. */
  specifierAt(offset: number): string | undefined {
    const declarator = this.#variablesByUse.get(offset)?.defs[0]?.node as AnyNode | undefined;
    const ofVitest = declarator && /^__vi\w+ = await __vite_ssr_import__\("([^"]+)"/.exec(this.tree.textOf(declarator));
    return this.declarationAt(offset)?.import?.specifier ?? ofVitest?.[1];
  }

  #declarationOf(variable: Variable): Declaration {
    let declaration = this.#declarations.get(variable);
    if (!declaration) {
      const isTopLevel = variable.scope === this.tree.top;
      const isReassigned = variable.references.some(reference => reference.isWrite() && !reference.init);
      const name = variable.identifiers[0] as AnyNode | undefined;
      const parent = name && this.tree.parentOf(name);
      const init = parent?.type === 'VariableDeclarator' && !isReassigned ? parent.init : undefined;
      const { start, end } = variable.scope.block as AnyNode;
      declaration = {
        isConstant: variable.defs.some(
          ({ parent }) => parent?.type === 'VariableDeclaration' && parent.kind === 'const',
        ),
        isFunctionName: variable.scope.type === 'function-expression-name',
        scope: { start, end },
        literal: init?.type === 'Literal' && !init.regex ? { value: init.value } : undefined,
        offset: name?.start ?? start,
        isTopLevel,
        isReassigned,
        isCaptured: variable.references.some(({ from }) => from.variableScope !== variable.scope.variableScope),
        import: name && isTopLevel && !isReassigned ? this.#importOf(name) : undefined,
      };
      this.#declarations.set(variable, declaration);
    }
    return declaration;
  }

  #importOf(name: AnyNode): Import | undefined {
    const parent = this.tree.parentOf(name) as AnyNode;
    const above = this.tree.parentOf(parent) as AnyNode;
    if (above?.type === 'ImportDeclaration') return importSpecifiedBy(parent, above);
    if (parent.type === 'VariableDeclarator') return loadedBy(parent.init ?? undefined);

    // const { pool } = require('./pool.js')
    const declarator = above?.type === 'ObjectPattern' ? this.tree.parentOf(above) : undefined;
    const whole = declarator?.type === 'VariableDeclarator' ? loadedBy(declarator.init ?? undefined) : undefined;
    return exportOf(whole, keyOf(parent));
  }
}

/** By halving, since a bundle has a hundred thousand. */
function firstFrom(mentions: readonly Mention[], offset: number): number {
  let [low, high] = [0, mentions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (mentions[middle].node.start < offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function importSpecifiedBy(specifier: AnyNode, declaration: ImportDeclaration): Import {
  const whole: Import = { specifier: declaration.source.value as string, kind: 'import', view: 'namespace' };
  if (specifier.type === 'ImportNamespaceSpecifier') return whole;
  const exportName = specifier.type === 'ImportSpecifier' ? exportNameOf(specifier.imported) : 'default';
  return { ...whole, exportName, isLive: true };
}

/** An export's name may be a string: `export { a as 'b c' }`. */
export function exportNameOf(node: AnyNode): string {
  return node.type === 'Identifier' ? node.name : (stringOf(node) as string);
}

function loadedBy(node: AnyNode | undefined): Import | undefined {
  if (node?.type === 'MemberExpression') return exportOf(loadedBy(node.object), keyOf(node));
  if (node?.type === 'AwaitExpression' && node.argument.type === 'ImportExpression') {
    const specifier = stringOf(node.argument.source);
    return specifier === undefined ? undefined : { specifier, kind: 'import', view: 'namespace' };
  }
  if (node?.type !== 'CallExpression') return undefined;
  const callee = node.callee.type === 'Identifier' ? node.callee.name : keyOf(node.callee);
  const specifier = stringOf(node.arguments[0]);
  if (callee === 'require' && specifier !== undefined) return { specifier, kind: 'require', view: 'exports' };
  const inner = callee && INTEROP_HELPER.test(callee) ? loadedBy(node.arguments[0]) : undefined;
  // esbuild's second argument asks for Node's meaning of `default`.
  return inner && { ...inner, view: callee === '__toESM' && node.arguments.length > 1 ? 'namespace' : 'interop' };
}

function exportOf(whole: Import | undefined, exportName: string | undefined): Import | undefined {
  return whole && whole.exportName === undefined && exportName !== undefined ? { ...whole, exportName } : undefined;
}
