import type { AnyNode, CallExpression, MemberExpression, NewExpression } from 'acorn';
import type { Variable } from 'eslint-scope';
import { identifierOf, isFunction, keyOf } from '../syntax/tree.js';
import type { FunctionText } from './function-text.js';

/**
 * The most that a function may do with the objects in an argument:
 * - `IGNORES`: it never mentions them.
 * - `READS`: it takes only primitives from them, or compares them, as `total.sum += row.n` does.
 * - `RETURNS`: it may also return them, alone or inside new objects, as `[...list, row]` does.
 * - `CHANGES`: it writes to them, or puts them where other code could, as `list.push(row)` does.
 */
export const [IGNORES, READS, RETURNS, CHANGES] = [0, 1, 2, 3];

const MAX_CALL_DEPTH = 12;
const CONVERSIONS = /^(Number|String|BigInt|Boolean|parseInt|parseFloat|isNaN|isFinite|Math\.\w+|JSON\.stringify)$/;
const COLLECTORS = /^(Map|Set|Date|Object\.(keys|values|entries|freeze))$/;
/** Methods of standard objects that change nothing and take no callback. */
const TESTS = /^(has|includes|indexOf|startsWith|endsWith|localeCompare|getTime|join)$/;
const SELECTORS = /^(get|at|concat|slice|keys|values|entries)$/;

/** Follows an argument through variables, literals and the functions that it is passed to. `'any'` follows them all. */
export function useOfArgument(callback: FunctionText | undefined, position: number | 'any', depth = 0): number {
  if (!callback || depth > MAX_CALL_DEPTH) return CHANGES;
  const uses = new Uses(callback, depth);
  const gets = ({ type }: AnyNode, at: number) =>
    position === 'any' || at === position || (type === 'RestElement' && at < position);
  return Math.max(IGNORES, ...callback.root.params.filter(gets).map(pattern => uses.ofPattern(pattern)));
}

class Uses {
  readonly #followed = new Set<Variable>();

  constructor(
    private readonly callback: FunctionText,
    private readonly depth: number,
  ) {}

  /** Of the variables that a parameter or a declaration binds. */
  ofPattern({ start, end }: AnyNode): number {
    const bound = this.callback.tree.scopes.scopes
      .flatMap(scope => scope.variables)
      .filter(({ identifiers }) => (identifiers as AnyNode[]).some(name => start <= name.start && name.end <= end))
      .filter(variable => this.#followed.size < this.#followed.add(variable).size);
    const reads = bound.flatMap(({ references }) => references.filter(reference => reference.isRead()));
    return Math.max(IGNORES, ...reads.map(reference => Math.max(READS, this.#of(identifierOf(reference)))));
  }

  /** Of an expression that may be, or hold, an object of the argument. */
  #of(node: AnyNode): number {
    const { tree, root, all } = this.callback;
    const parent = tree.parentOf(node) as AnyNode;
    if (--all.stepsLeft < 0) return CHANGES;
    switch (parent.type) {
      case 'BinaryExpression':
      case 'ExpressionStatement':
      case 'IfStatement':
      case 'ForStatement':
      case 'WhileStatement':
      case 'SwitchStatement':
        return READS;
      case 'ForInStatement':
        return parent.right === node ? READS : CHANGES;
      case 'UnaryExpression':
        return parent.operator === 'delete' ? CHANGES : READS;
      case 'TemplateLiteral':
        return tree.parentOf(parent)?.type === 'TaggedTemplateExpression' ? CHANGES : READS;
      case 'MemberExpression':
        return parent.object === node ? this.#of(parent) : READS;
      case 'ConditionalExpression':
        return parent.test === node ? READS : this.#of(parent);
      case 'ChainExpression':
      case 'LogicalExpression':
      case 'SequenceExpression':
      case 'SpreadElement':
      case 'ArrayExpression':
      case 'ObjectExpression':
      case 'Property':
        return this.#of(parent);
      case 'VariableDeclarator':
        return this.ofPattern(parent.id);
      case 'ForOfStatement':
        return parent.left.type === 'VariableDeclaration' ? this.ofPattern(parent.left) : CHANGES;
      case 'AssignmentExpression':
        return parent.left === node || ['=', '||=', '&&=', '??='].includes(parent.operator) ? CHANGES : READS;
      case 'CallExpression':
      case 'NewExpression':
        return this.#inCall(parent, node);
      case 'ReturnStatement':
      case 'ArrowFunctionExpression':
        return tree.closest(node, isFunction) === root ? RETURNS : CHANGES;
      default:
        return CHANGES;
    }
  }

  /** Of an argument of a call, or of the object whose method it calls. */
  #inCall(call: CallExpression | NewExpression, node: AnyNode): number {
    const { callback } = this;
    const { callee } = call;
    const helper =
      callee !== node && call.type === 'CallExpression' && callback.all.of(callback.valueOf(callee)?.value);
    if (helper) {
      const isSpread = call.arguments.some(({ type }) => type === 'SpreadElement');
      const use = useOfArgument(helper, isSpread ? 'any' : call.arguments.indexOf(node as never), this.depth + 1);
      return use === RETURNS ? this.#of(call) : use;
    }
    const name = (callee as MemberExpression).object ?? callee;
    const isGlobal = name.type === 'Identifier' && callback.isStandardGlobal(name);
    const [reading, passing] = isGlobal ? [CONVERSIONS, COLLECTORS] : [TESTS, SELECTORS];
    const called = isGlobal ? callback.tree.textOf(callee) : (keyOf(callee) ?? '');
    return reading.test(called) ? READS : passing.test(called) ? this.#of(call) : CHANGES;
  }
}
