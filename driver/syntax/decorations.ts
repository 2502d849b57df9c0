// Compilers turn decorators into calls after the class: `__decorate([Exclude()], Account.prototype, 'note')`.
import type { AnyNode, CallExpression } from 'acorn';
import type { Variable } from 'eslint-scope';
import type { ScriptSyntax } from './script-syntax.js';
import { identifierOf, isFunction, keyOf, stringOf } from './tree.js';

/** One decorator, as it was applied. */
export interface Decoration {
  call: CallExpression;
  decorator: AnyNode;
  /** The key and the value, if it is the compiler's own `design:type` or the like. */
  metadata?: AnyNode[];
  /** What it imports, itself or through the script's own functions. */
  specifiers: string[];
  /** It writes to what `reflect-metadata` keeps. */
  usesReflect: boolean;
}

const HELPER_NAME = /^_*(?:ts_)?decorate(?:Class)?\d*$/;
/** Where Babel, and esbuild for standard decorators, keep a list of them. */
const DECORATOR_LIST = /^_(?:\w*_)?decs?\d*$/;
/** Naming these gives the same value at any time and in any process. */
const STEADY_GLOBALS =
  /^(?:undefined|Object|Reflect|Symbol|String|Number|Boolean|Array|Map|Set|RegExp|TypeError|arguments)$/;

/** In the order in which they ran. */
export function decorationsOf(syntax: ScriptSyntax, definition: AnyNode): Decoration[] {
  const { tree } = syntax;
  const calls = variablesOfClass(syntax, definition)
    .flatMap(({ references }) => references.map(identifierOf))
    .flatMap(name => {
      const parent = tree.parentOf(name) as AnyNode;
      const target = keyOf(parent) === 'prototype' ? parent : name;
      const call = tree.parentOf(target);
      return call?.type === 'CallExpression' && call.arguments[1] === target && isHelper(syntax, call) ? call : [];
    });
  return calls
    .sort((a, b) => a.start - b.start)
    .flatMap(call => {
      const [list] = call.arguments;
      const decorators = list.type === 'ArrayExpression' ? list.elements.flatMap(each => each ?? []) : [];
      return decorators.reverse().map(decorator => {
        const metadata =
          decorator.type === 'CallExpression' && stringOf(decorator.arguments[0])?.startsWith('design:')
            ? decorator.arguments
            : undefined;
        return {
          call,
          decorator,
          metadata,
          ...(metadata ? { specifiers: [], usesReflect: true } : reachOf(syntax, decorator)),
        };
      });
    });
}

/** What is imported by the decorators of a class that was compiled in a way which can't be repeated piece by piece. */
export function entangledDecorators(syntax: ScriptSyntax, definition: AnyNode): string[] {
  const { tree } = syntax;
  const statement = statementOf(syntax, definition);
  const siblings = Reflect.get(tree.parentOf(statement) as AnyNode, 'body') as AnyNode[];
  const from = Array.isArray(siblings)
    ? (siblings[siblings.indexOf(statement) - 1] ?? statement).start
    : statement.start;
  return [...tree.nodes()].flatMap(node => {
    const isList =
      node.type === 'AssignmentExpression' && node.left.type === 'Identifier' && DECORATOR_LIST.test(node.left.name);
    return isList && node.start >= from && node.end <= statement.end ? reachOf(syntax, node.right).specifiers : [];
  });
}

/** The class's own name, and the variables that its statement assigns it to. */
export function variablesOfClass({ tree }: ScriptSyntax, definition: AnyNode): Variable[] {
  const variables =
    definition.type === 'ClassDeclaration' ? [...tree.scopes.getDeclaredVariables(definition as never)] : [];
  let parent = tree.parentOf(definition);
  while (parent?.type === 'AssignmentExpression') parent = tree.parentOf(parent);
  return parent?.type === 'VariableDeclarator' ? [...tree.scopes.getDeclaredVariables(parent as never)] : variables;
}

/**
 * Statements that give a variable its value anew; `undefined` unless that is sure to be the same value. The engine drops
 * a variable that no function uses, so this is the only way to one that only decorators name.
 */
export function redeclaration(syntax: ScriptSyntax, variable: Variable): AnyNode[] | undefined {
  const { tree } = syntax;
  const node = variable.defs[0]?.node as AnyNode | undefined;
  if (node?.type === 'FunctionDeclaration') return [node];
  if (node?.type !== 'VariableDeclarator' || node.id.type !== 'Identifier') return undefined;
  // tsc's scratch variables, which it sets where it uses them.
  if (!node.init && /^_[a-z]$/.test(variable.name)) return [node];
  const pieces: AnyNode[] = [node];
  for (const reference of variable.references.filter(({ init }) => !init)) {
    const use = identifierOf(reference);
    const user = tree.closest(use, each => each.type !== 'MemberExpression') as AnyNode;
    const isChanged =
      reference.isWrite() ||
      (user.type === 'AssignmentExpression' && user.left.start === use.start) ||
      (user.type === 'CallExpression' && user.callee !== use && user.callee.start === use.start);
    if (!isChanged || (use.start >= node.start && use.end <= node.end)) continue;
    // An enum: `var Colour; (function (Colour) { … })(Colour || (Colour = {}))`.
    const statement = statementOf(syntax, use);
    if (node.init || !/^\(function ?\(/.test(tree.textOf(statement))) return undefined;
    pieces.push(statement);
  }
  const isSteady = pieces.every(piece =>
    syntax.namesIn(piece).every(({ name, node: use, variable: other }) => {
      const fn = tree.closest(use, isFunction);
      const runsLater = fn && fn.start >= piece.start && tree.parentOf(fn)?.type !== 'CallExpression';
      const call = tree.closest(use, each => each.type !== 'MemberExpression');
      const callsOut =
        other?.scope === variable.scope && call?.type === 'CallExpression' && call.callee.start === use.start;
      return runsLater || (other ? !callsOut || name.startsWith('__') : STEADY_GLOBALS.test(name));
    }),
  );
  return isSteady ? pieces : undefined;
}

function statementOf({ tree }: ScriptSyntax, node: AnyNode): AnyNode {
  let statement = node;
  while (!/^(?:Program|BlockStatement)$/.test(tree.parentOf(statement)?.type ?? 'Program'))
    statement = tree.parentOf(statement) as AnyNode;
  return statement;
}

/** By its name, or in minified code by the shape of the call and of the function. */
function isHelper(syntax: ScriptSyntax, { callee, arguments: [list] }: CallExpression): boolean {
  if (list.type !== 'ArrayExpression') return false;
  const [{ name, node, variable } = { name: '', node: callee, variable: undefined }] = syntax.namesIn(callee);
  const last = callee.type === 'SequenceExpression' ? callee.expressions.at(-1) : callee;
  if (HELPER_NAME.test(keyOf(last) ?? name) || /\/decorate\b/.test(syntax.specifierAt(node.start) ?? '')) return true;
  const declaration = variable?.defs[0]?.node as AnyNode | undefined;
  return declaration !== undefined && /\.length ?- ?1\b.*>= ?0.*--/.test(syntax.tree.textOf(declaration));
}

function reachOf(syntax: ScriptSyntax, start: AnyNode): Pick<Decoration, 'specifiers' | 'usesReflect'> {
  const reach = { specifiers: [] as string[], usesReflect: false };
  const pieces = new Set([start]);
  for (const piece of pieces) {
    for (const { name, node, variable } of syntax.namesIn(piece)) {
      const specifier = syntax.specifierAt(node.start);
      const declaration = variable?.defs[0]?.node as AnyNode | undefined;
      if (name === 'Reflect' && /metadata/i.test(keyOf(syntax.tree.parentOf(node)) ?? '')) reach.usesReflect = true;
      else if (specifier !== undefined) reach.specifiers.push(specifier);
      else if (declaration && !/^(?:\w+ ?= ?)*class\b/.test(syntax.tree.textOf(declaration))) pieces.add(declaration);
    }
  }
  return reach;
}
