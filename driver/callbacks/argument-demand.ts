import type { AnyNode, CallExpression, MemberExpression, ObjectExpression } from 'acorn';
import type { Variable } from 'eslint-scope';
import type { FunctionTree } from '../syntax/function-syntax.js';
import { identifierOf, isFunction, isNaming, keyOf, stringOf } from '../syntax/tree.js';
import { ARRAY_METHODS, type ArrayMethod } from './array-methods.js';
import {
  allOf,
  anyPartOf,
  both,
  COMPARED,
  covers,
  type Demand,
  NOTHING,
  partOf,
  takenOut,
  whole,
  whyWholeObject,
  withEach,
  withPart,
} from './demand.js';
import type { FunctionText } from './function-text.js';

const MAX_ROUNDS = 6;
const MAX_CALL_DEPTH = 12;
const SHOWN_CHARS = 40;

/**
 * What a callback can see of one argument, if later code sees `result` of what it returns. It follows the argument
 * through variables, patterns, literals, calls and the methods of arrays. Anything else sees all of it.
 */
export function demandOnArgument(
  callback: FunctionText | undefined,
  position: number,
  result: Demand,
  where: string,
  depth = 0,
): Demand {
  if (!callback) return whole(`${where} hands it to a function that can't be read`);
  const tooMuch = whole(`${where} is too intricate to follow`);
  if (depth > MAX_CALL_DEPTH) return tooMuch;
  // A variable may feed itself, as `best` does in `best = better(best, row)`. So demands grow until they stay.
  const flow = new Flow(callback, result, where, depth);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const demand = flow.ofParameter(callback.root, position);
    if (callback.all.stepsLeft < 0) break;
    if (!flow.beginsAgain()) return demand;
  }
  return tooMuch;
}

/** Each method gives the demand on the value that is at some place in the function. */
class Flow {
  readonly #known = new Map<object, Demand>();
  readonly #state = new Map<object, 'open' | 'asked while open' | 'done'>();
  #hasGrown = false;
  /**
   * For a variable that an inner function uses. If that function returns it to `things.map()`, nothing says that
   * `things` is an array, as it would be had the value come out of it.
   */
  readonly #captured: Flow;

  constructor(
    private readonly callback: FunctionText,
    private readonly result: Demand,
    private readonly where: string,
    private readonly depth: number,
    isCaptured = false,
  ) {
    this.#captured = isCaptured ? this : new Flow(callback, result, where, depth, true);
  }

  /** Whether an answer was used before it was complete, so that another round is needed. */
  beginsAgain(): boolean {
    const again = (this.#captured !== this && this.#captured.beginsAgain()) || this.#hasGrown;
    this.#state.clear();
    this.#hasGrown = false;
    return again;
  }

  ofParameter({ params }: FunctionTree, position: number): Demand {
    const rest = params.slice(0, position + 1).find(({ type }) => type === 'RestElement');
    if (rest) return anyPartOf(this.#ofPattern(rest));
    return params[position] ? this.#ofPattern(params[position]) : NOTHING;
  }

  #ofPattern(pattern: AnyNode): Demand {
    switch (pattern.type) {
      case 'Identifier': {
        const variable = this.#ownVariable(pattern);
        return variable ? this.#ofVariable(variable) : whole(this.#why('stores it in', pattern));
      }
      case 'VariableDeclaration':
        return this.#ofPattern(pattern.declarations[0].id);
      case 'AssignmentPattern':
        return this.#ofPattern(pattern.left);
      case 'RestElement':
        return this.#ofPattern(pattern.argument);
      case 'ArrayPattern':
        return allOf(
          pattern.elements.map((element, at) => {
            const part = element ? this.#ofPattern(element) : NOTHING;
            return element?.type === 'RestElement' ? this.#each(anyPartOf(part), element) : withPart(at, part);
          }),
        );
      case 'ObjectPattern':
        return allOf(
          pattern.properties.map(property =>
            property.type === 'RestElement'
              ? this.#ofPattern(property)
              : this.#withKey(property, this.#ofField(property.value)),
          ),
        );
      default:
        return whole(this.#why('stores it in', pattern));
    }
  }

  #ofVariable(variable: Variable): Demand {
    return this.#once(variable, () => {
      const reads = variable.references.filter(reference => reference.isRead());
      return allOf(
        reads.map(reference => {
          const flow = reference.from.variableScope === variable.scope.variableScope ? this : this.#captured;
          return flow.#of(identifierOf(reference));
        }),
      );
    });
  }

  #of(node: AnyNode): Demand {
    const parent = this.#parentOf(node);
    if (--this.callback.all.stepsLeft < 0) return whole('');
    switch (parent.type) {
      case 'MemberExpression':
        if (parent.object === node) return this.#ofHolder(parent);
        break;
      case 'CallExpression':
        if (parent.callee !== node) return this.#ofArgument(parent, node);
        break;
      case 'ExpressionStatement':
      case 'IfStatement':
      case 'ForStatement':
      case 'WhileStatement':
      case 'DoWhileStatement':
        return NOTHING;
      case 'UnaryExpression':
        if (['!', 'typeof', 'void', 'delete'].includes(parent.operator)) return NOTHING;
        break;
      case 'BinaryExpression': {
        const other = parent.left === node ? parent.right : parent.left;
        const isNull = /^(null|undefined|void 0)$/.test(this.callback.tree.textOf(other));
        if (/^[!=]==$/.test(parent.operator) || (/^[!=]=$/.test(parent.operator) && isNull)) return NOTHING;
        const key = parent.operator === 'in' ? stringOf(other) : undefined;
        if (key !== undefined && parent.right === node) return withPart(key, NOTHING);
        break;
      }
      case 'ConditionalExpression':
        return parent.test === node ? NOTHING : this.#of(parent);
      case 'SequenceExpression':
        return parent.expressions.at(-1) === node ? this.#of(parent) : NOTHING;
      case 'LogicalExpression':
      case 'ChainExpression':
      case 'AwaitExpression':
        return this.#of(parent);
      case 'VariableDeclarator':
        // `using` calls a method of it.
        if (/^(var|let|const)$/.test(Object(this.#parentOf(parent)).kind)) return this.#ofPattern(parent.id);
        break;
      case 'AssignmentPattern':
        if (parent.right === node) return this.#ofPattern(parent.left);
        break;
      case 'AssignmentExpression':
        if (parent.operator === '=' && parent.left === node) return NOTHING;
        if (!['=', '||=', '&&=', '??='].includes(parent.operator)) break;
        return both(parent.right === node ? this.#ofPattern(parent.left) : NOTHING, this.#of(parent));
      case 'ForOfStatement':
        if (parent.right === node) return this.#each(this.#ofPattern(parent.left), node);
        break;
      case 'ArrayExpression': {
        const at = parent.elements.indexOf(node as never);
        const isShifted = parent.elements.slice(0, at).some(element => element?.type === 'SpreadElement');
        return isShifted ? anyPartOf(this.#of(parent)) : partOf(this.#of(parent), at);
      }
      case 'Property': {
        const [holder, key] = [this.#parentOf(parent), this.#keyOf(parent)];
        if (holder.type !== 'ObjectExpression' || parent.value.start !== node.start) break;
        const demand = this.#ofObject(holder);
        return key === undefined ? allOf([anyPartOf(demand), partOf(demand, 'length')]) : partOf(demand, key);
      }
      case 'SpreadElement': {
        const holder = this.#parentOf(parent);
        if (holder.type === 'ObjectExpression') return this.#ofObject(holder);
        if (holder.type === 'ArrayExpression') return this.#each(anyPartOf(this.#of(holder)), parent);
        if (holder.type === 'CallExpression') return this.#each(whole(this.#why('hands it to', holder.callee)), parent);
        break;
      }
      case 'ArrowFunctionExpression':
        return this.#ofResult(parent);
      case 'ReturnStatement':
      case 'YieldExpression': {
        const fn = this.callback.tree.closest(parent, isFunction) as FunctionTree;
        if (parent.type === 'ReturnStatement' && fn.generator) break;
        const result = this.#ofResult(fn);
        if (parent.type === 'ReturnStatement') return result;
        return parent.delegate ? this.#each(anyPartOf(result), node) : anyPartOf(result);
      }
    }
    return whole(this.#why('uses it in', parent));
  }

  /** On `holder` in `holder.key`. */
  #ofHolder(member: MemberExpression): Demand {
    let used: AnyNode = member;
    while (this.#parentOf(used).type === 'ChainExpression') used = this.#parentOf(used);
    const user = this.#parentOf(used);
    const key = this.#keyOf(member);
    if (user.type === 'CallExpression' && user.callee === used) {
      const method = ARRAY_METHODS.get(key);
      return method ? this.#each(this.#ofItems(user, method), member) : whole(this.#why('calls', member));
    }
    if (user.type === 'TaggedTemplateExpression') return whole(this.#why('calls', member));
    // Replacing one of these would make it a method that gets the holder as `this`.
    if (key === 'then' || key === '__proto__' || (ARRAY_METHODS.has(key) && user.type === 'AssignmentExpression'))
      return whole(this.#why('uses', member));
    return this.#withKey(member, this.#isCompared(used) ? COMPARED : this.#of(member));
  }

  #isCompared(node: AnyNode): boolean {
    const parent = this.#parentOf(node);
    return parent.type === 'BinaryExpression' && /^[<>]=?$/.test(parent.operator);
  }

  /** On what a pattern takes from an object. */
  #ofField(pattern: AnyNode): Demand {
    const variable = pattern.type === 'Identifier' ? this.#ownVariable(pattern) : undefined;
    const isCompared = variable?.references.every(each => !each.isRead() || this.#isCompared(identifierOf(each)));
    return isCompared ? COMPARED : this.#ofPattern(pattern);
  }

  #ownVariable(name: AnyNode): Variable | undefined {
    const { tree, references, root } = this.callback;
    const declared = tree.scopes.scopes.flatMap(({ variables }) => variables);
    const variable =
      references.get(name)?.resolved ?? declared.find(each => (each.identifiers as AnyNode[]).includes(name));
    return variable?.identifiers[0] === root.id ? undefined : variable;
  }

  /** On the items of an array whose method is called. */
  #ofItems(call: CallExpression, { itemsAt, items, accumulates }: ArrayMethod): Demand {
    const result = this.#of(call);
    const own = items?.(result) ?? NOTHING;
    if (!itemsAt) return own;
    const [fn, ...others] = call.arguments;
    if (!fn || fn.type === 'SpreadElement') return whole(this.#why('calls', call.callee));
    const parameter = (position: number) => this.#ofCalled(fn, position, () => this.#ofReturnedTo(call));
    const isFirstItemUsed = accumulates && (others.length === 0 || others[0].type === 'SpreadElement');
    const array = anyPartOf(parameter(itemsAt[itemsAt.length - 1] + 2));
    return allOf([own, array, ...itemsAt.map(parameter), ...(isFirstItemUsed ? [result, parameter(0)] : [])]);
  }

  /** On what the callback in `things.method(callback)` returns. */
  #ofReturnedTo(call: CallExpression): Demand {
    const method = ARRAY_METHODS.get(keyOf(call.callee));
    const unseen = whole(this.#why('hands it to', call.callee));
    if (!method?.returned || this.#captured === this) return unseen;
    const returned = method.returned(this.#of(call));
    if (!method.accumulates) return returned;
    const fn = this.#localFunction(call.arguments[0]);
    return fn ? both(returned, this.ofParameter(fn, 0)) : unseen;
  }

  #ofArgument(call: CallExpression, argument: AnyNode): Demand {
    const at = call.arguments.indexOf(argument as never);
    const isShifted = call.arguments.slice(0, at).some(({ type }) => type === 'SpreadElement');
    if (isShifted) return whole(this.#why('hands it to', call.callee));
    return this.#ofCalled(call.callee, at, () => this.#of(call));
  }

  /** On an argument of the function that an expression stands for. */
  #ofCalled(callee: AnyNode, position: number, result: () => Demand): Demand {
    const { callback, where, depth } = this;
    const local = this.#localFunction(callee);
    if (local) return this.ofParameter(local, position);
    if (callee.type === 'Identifier' && callee.name === 'Boolean' && callback.isStandardGlobal(callee)) return NOTHING;
    const outer = callback.all.of(callback.valueOf(callee)?.value);
    if (!outer) return whole(this.#why('hands it to', callee));
    return demandOnArgument(outer, position, result(), where, depth + 1);
  }

  /** The function that is written here, or that a variable of this callback always holds. */
  #localFunction(node: AnyNode): FunctionTree | undefined {
    if (isFunction(node)) return node as FunctionTree;
    if (isNaming(node)) return this.#localFunction(node.arguments[0]);
    if (node.type !== 'Identifier' || this.callback.isOuter(node)) return undefined;
    const { defs, references } = Object(this.callback.references.get(node)).resolved as Variable;
    if (defs.length !== 1 || references.some(reference => reference.isWrite() && !reference.init)) return undefined;
    const definition = defs[0].node as AnyNode;
    if (defs[0].type === 'FunctionName') return definition as FunctionTree;
    if (definition.type !== 'VariableDeclarator' || definition.id.type !== 'Identifier') return undefined;
    const { init } = definition;
    return init && init.type !== 'Identifier' ? this.#localFunction(init) : undefined;
  }

  /** On what a function returns, wherever it is called. */
  #ofResult(fn: FunctionTree): Demand {
    if (fn === this.callback.root) return this.result;
    return this.#once(fn, () => {
      const own = fn.id ? [this.#ofCallsOfVariable(fn)] : [];
      return allOf(fn.type === 'FunctionDeclaration' ? own : [...own, this.#ofCallsOf(fn)]);
    });
  }

  /** On the results of the function that is at `node`. */
  #ofCallsOf(node: AnyNode): Demand {
    const parent = this.#parentOf(node);
    if (parent.type === 'ExpressionStatement') return NOTHING;
    if (isNaming(parent)) return this.#ofCallsOf(parent);
    if (parent.type === 'CallExpression' && parent.callee === node) return this.#of(parent);
    if (parent.type === 'CallExpression' && parent.arguments[0] === node) return this.#ofReturnedTo(parent);
    const isNamed = parent.type === 'VariableDeclarator' && parent.id.type === 'Identifier';
    return isNamed && node.type !== 'Identifier' ? this.#ofCallsOfVariable(parent) : whole(this.#why('uses', parent));
  }

  #ofCallsOfVariable(declaration: AnyNode): Demand {
    const [{ references }] = this.callback.tree.scopes.getDeclaredVariables(declaration as never);
    return allOf(references.filter(each => each.isRead()).map(each => this.#ofCallsOf(identifierOf(each))));
  }

  /** On an object literal. Code that comes with it would see all its fields, as `this`. */
  #ofObject(object: ObjectExpression): Demand {
    const hasCode = object.properties.some(
      each => each.type === 'Property' && (each.kind !== 'init' || /^(then|__proto__)$/.test(this.#keyOf(each) ?? '')),
    );
    const demand = hasCode ? whole(this.#why('puts it in', object)) : this.#of(object);
    // A pattern such as `[first]` asks for this part, and would call the object's iterator.
    const why = whyWholeObject(demand) ?? (demand.parts?.has('0') ? this.#why('puts it in', object) : undefined);
    return why === undefined ? demand : whole(why);
  }

  #withKey(member: AnyNode, part: Demand): Demand {
    const key = this.#keyOf(member);
    return key === undefined ? withEach(takenOut(part), this.#why('computes the key in', member)) : withPart(key, part);
  }

  #each(item: Demand, place: AnyNode): Demand {
    return withEach(item, this.#why('takes it for a list in', place));
  }

  /** Also a number, or an outer constant. */
  #keyOf(member: AnyNode): string | undefined {
    const spelt = keyOf(member);
    if (spelt !== undefined || !('computed' in member)) return spelt;
    const key = member.type === 'MemberExpression' ? member.property : member.key;
    const value = key.type === 'Literal' ? key.value : this.callback.valueOf(key)?.value;
    return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
  }

  #once(subject: object, compute: () => Demand): Demand {
    const known = this.#known.get(subject) ?? NOTHING;
    const state = this.#state.get(subject);
    if (state === 'open') this.#state.set(subject, 'asked while open');
    if (state) return known;
    this.#state.set(subject, 'open');
    const demand = both(known, compute());
    this.#hasGrown ||= this.#state.get(subject) === 'asked while open' && !covers(known, demand);
    this.#state.set(subject, 'done');
    this.#known.set(subject, demand);
    return demand;
  }

  #parentOf(node: AnyNode): AnyNode {
    return this.callback.tree.parentOf(node) as AnyNode;
  }

  #why(what: string, place: AnyNode): string {
    return `${this.where} ${what} ${this.callback.tree.outlineOf(place, SHOWN_CHARS)}`;
  }
}
