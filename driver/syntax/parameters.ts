import type { AnyNode } from 'acorn';
import type { Variable } from 'eslint-scope';
import { functionSyntax } from './function-syntax.js';
import { identifierOf, keyOf, type Tree } from './tree.js';

/**
 * What a function does with the objects in an argument, from the least to the most telling:
 * - `unused`: nothing at all.
 * - `read`: it takes only primitives from them, as `total.sum += row.n` does.
 * - `unknown`: it hands them to code that we don't see, or its text isn't plain.
 * - `kept`: it returns or stores them, as `list.push(row)` does.
 */
export type ArgumentUse = 'unused' | 'read' | 'unknown' | 'kept';

const ORDER: ArgumentUse[] = ['unused', 'read', 'unknown', 'kept'];
const STORING_METHODS = ['push', 'unshift', 'concat', 'set', 'splice', 'assign'];
const CONVERSIONS = ['Number', 'String', 'BigInt', 'Boolean', 'parseInt', 'parseFloat'];

/** The use that a function makes of its second argument, by its text alone. */
export function useOfSecondArgument(fn: unknown): ArgumentUse {
  const text = Function.prototype.toString.call(fn);
  return analyse(text);
}

function analyse(text: string): ArgumentUse {
  const { tree, root: fn } = functionSyntax(text)?.parsed ?? {};
  if (!tree || !fn || /\b(arguments|eval)\b/.test(text)) return 'unknown';
  if (fn.params.slice(0, 2).some(({ type }) => type === 'RestElement')) return 'unknown';
  return fn.params.length < 2 ? 'unused' : new Uses(tree).ofPattern(fn.params[1]);
}

const most = (all: ArgumentUse[]) => ORDER[Math.max(0, ...all.map(use => ORDER.indexOf(use)))];

class Uses {
  readonly #followed = new Set<Variable>();

  constructor(private readonly tree: Tree) {}

  /** Of the variables that a parameter or a declaration binds. */
  ofPattern({ start, end }: AnyNode): ArgumentUse {
    const bound = this.tree.scopes.scopes
      .flatMap(scope => scope.variables)
      .filter(({ identifiers }) => (identifiers as AnyNode[]).some(name => start <= name.start && name.end <= end))
      .filter(variable => this.#followed.size < this.#followed.add(variable).size);
    const reads = bound.flatMap(({ references }) => references.filter(reference => reference.isRead()));
    return most(reads.map(reference => most(['read', this.#of(identifierOf(reference))])));
  }

  /** Of an expression that may be an object of the argument. */
  #of(node: AnyNode): ArgumentUse {
    const parent = this.tree.parentOf(node) as AnyNode;
    switch (parent.type) {
      case 'BinaryExpression':
      case 'UnaryExpression':
      case 'IfStatement':
      case 'ForStatement':
      case 'WhileStatement':
      case 'ForInStatement':
        return 'read';
      case 'TemplateLiteral':
        return this.tree.parentOf(parent)?.type === 'TaggedTemplateExpression' ? 'unknown' : 'read';
      case 'MemberExpression':
        return parent.object === node ? this.#of(parent) : 'read';
      case 'ConditionalExpression':
        return parent.test === node ? 'read' : this.#of(parent);
      case 'ChainExpression':
      case 'LogicalExpression':
      case 'SpreadElement':
        return this.#of(parent);
      case 'VariableDeclarator':
        return this.ofPattern(parent.id);
      case 'ForOfStatement':
        return parent.left.type === 'VariableDeclaration' ? this.ofPattern(parent.left) : 'kept';
      case 'AssignmentExpression':
        // A function that writes into its second argument needs a copy as much as one that keeps it.
        return parent.left === node || ['=', '||=', '&&=', '??='].includes(parent.operator) ? 'kept' : 'read';
      case 'CallExpression':
        return parent.callee === node ? 'unknown' : this.#asArgumentOf(parent.callee);
      case 'ArrayExpression':
      case 'ObjectExpression':
      case 'Property':
      case 'ReturnStatement':
      case 'ArrowFunctionExpression':
      case 'UpdateExpression':
        return 'kept';
      default:
        return 'unknown';
    }
  }

  #asArgumentOf(callee: AnyNode): ArgumentUse {
    if (callee.type === 'Identifier') return CONVERSIONS.includes(callee.name) ? 'read' : 'unknown';
    if (callee.type !== 'MemberExpression') return 'unknown';
    if (callee.object.type === 'Identifier' && callee.object.name === 'Math') return 'read';
    return STORING_METHODS.includes(keyOf(callee) ?? '') ? 'kept' : 'unknown';
  }
}
