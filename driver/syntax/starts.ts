// Whether a file's own top level sets one of its functions going. The stack no longer tells after an `await`.
import type { AnyNode } from 'acorn';
import { identifierOf, isFunction, keyOf, type Tree } from './tree.js';

/** The ways in which the top level leads to some code. */
interface Ways {
  /** By plain calls, under no condition. */
  always: boolean;
  /** By calls, perhaps. */
  maybe: boolean;
  /** As a callback that it has handed to something. */
  handed: boolean;
  /** That something is a timer, or may be a server. */
  served: boolean;
  /** It is also exported or kept, so another file may have called it. */
  escapes: boolean;
}

const CONDITIONS = ['IfStatement', 'ConditionalExpression', 'LogicalExpression', 'SwitchStatement'];
const CALLS_BACK = /^(?:then|catch|finally|forEach|map|call|apply|nextTick|queueMicrotask|setTimeout|setImmediate)$/;
const TIMERS = /^(?:setInterval|schedule|scheduleJob)$/;
const ROUTES = /^(?:create\w*Server|serve|listen|on|use|route|all|get|post|put|patch|delete)$/;

function calleeName(node: AnyNode): string {
  if (node.type !== 'CallExpression') return '';
  const callee = node.callee.type === 'SequenceExpression' ? node.callee.expressions.at(-1) : node.callee;
  return (callee?.type === 'Identifier' ? callee.name : keyOf(callee)) ?? '';
}

/**
 * `called`: loading the file runs the function at an offset. `served`: it starts a server or a timer that does.
 * `unclear`: it hands the function to something that may. `undefined`: other files call it.
 */
export function startOf(tree: Tree, offset: number): 'called' | 'served' | 'unclear' | undefined {
  const around = [...tree.nodes()].filter(node => isFunction(node) && node.start <= offset && offset < node.end);
  const innermost = around.at(-1);
  if (!innermost) return 'called';
  const { always, maybe, handed, served, escapes } = waysTo(tree, innermost, new Set());
  if (always || (maybe && !escapes)) return 'called';
  if (handed) return escapes ? undefined : served ? 'served' : 'unclear';
  // However it was reached, no other file can have got at it.
  return givesNothingAway(tree) ? 'called' : undefined;
}

function givesNothingAway(tree: Tree): boolean {
  return ![...tree.nodes()].some(node => {
    if (
      node.type.startsWith('Export') ||
      (node.type === 'Identifier' && /^(?:exports|__vite_ssr_export\w*)$/.test(node.name))
    )
      return true;
    const isStored = node.type === 'AssignmentExpression' && node.left.type === 'MemberExpression';
    return isStored && !tree.closest(node, isFunction);
  });
}

/** A call of one of these names that loading the file may make, unless it asks first whether it is the entry script. */
export function startedAtLoad(tree: Tree, names: RegExp): AnyNode | undefined {
  return [...tree.nodes()].find(node => {
    if (!names.test(calleeName(node))) return false;
    const { always, maybe, escapes } = waysThrough(tree, node, new Set());
    return always || (maybe && !escapes);
  });
}

/** How the top level gets to run a piece of code. */
function waysThrough(tree: Tree, code: AnyNode, seen: Set<AnyNode>): Ways {
  const fn = tree.closest(code, isFunction);
  const ways = fn
    ? waysTo(tree, fn, seen)
    : { always: true, maybe: true, handed: false, served: false, escapes: false };
  const condition = tree.closest(code, node => node === fn || CONDITIONS.includes(node.type));
  if (!condition || condition === fn) return ways;
  const test = 'test' in condition ? condition.test : 'left' in condition ? condition.left : undefined;
  const isMainGuard =
    test && /\brequire\.main\b|\bmodule\.parent\b|\bmeta(?:__)?\.main\b|\bargv\[1\]/.test(tree.textOf(test));
  return { ...ways, always: false, maybe: ways.maybe && !isMainGuard };
}

function waysTo(tree: Tree, fn: AnyNode, seen: Set<AnyNode>): Ways {
  const ways = { always: false, maybe: false, handed: false, served: false, escapes: false };
  if (seen.has(fn)) return ways;
  const { uses, isExact, isExported } = usesOf(tree, fn);
  ways.escapes = isExported;
  for (const use of uses) {
    const parent = tree.parentOf(use) as AnyNode;
    const isCalled = parent.type === 'CallExpression' && parent.callee === use;
    const call = isCalled
      ? parent
      : tree.closest(use, node => !['Property', 'ObjectExpression', 'MemberExpression'].includes(node.type));
    if (call?.type !== 'CallExpression' && call?.type !== 'NewExpression') {
      ways.escapes = true;
      continue;
    }
    const outer = waysThrough(tree, call, new Set([...seen, fn]));
    const name = calleeName(call);
    const runsIt = isCalled || CALLS_BACK.test(name);
    const serves = TIMERS.test(name) || (ROUTES.test(name) && /\b(?:listen|serve)\(/.test(tree.text));
    // `const run = withRetries(fn)` only wraps it, and `Object.assign(exports, { fn })` exports it.
    const isKept =
      !runsIt &&
      !serves &&
      (/^(?:Export|Assignment|VariableDeclarator)/.test(tree.parentOf(call)?.type ?? '') ||
        /\bexports$/.test(call.arguments[0] ? tree.textOf(call.arguments[0]) : ''));
    const isHanded = !runsIt && !isKept && outer.maybe;
    ways.always ||= runsIt && outer.always && (isExact || !isExported);
    ways.maybe ||= runsIt && outer.maybe;
    ways.handed ||= outer.handed || isHanded;
    ways.served ||= outer.served || (isHanded && serves);
    ways.escapes ||= outer.escapes || Boolean(isKept);
  }
  return ways;
}

/** The expressions that stand for a function. For a method they are a guess: every member of that name. */
function usesOf(tree: Tree, fn: AnyNode): { uses: AnyNode[]; isExact: boolean; isExported: boolean } {
  let value = fn;
  let parent = tree.parentOf(fn) as AnyNode;
  // A compiler's `__name(fn, 'name')` gives the function back.
  if (calleeName(parent) === '__name') [value, parent] = [parent, tree.parentOf(parent) as AnyNode];
  const isMember =
    parent.type === 'MethodDefinition' || parent.type === 'PropertyDefinition' || parent.type === 'Property';
  const holder = isMember
    ? (tree.closest(parent, node => /^Class(?:Decl|Expr)|^ObjectExpr/.test(node.type)) as AnyNode)
    : value;
  const declaration = holder.type.endsWith('Declaration') ? holder : (tree.parentOf(holder) as AnyNode);
  if (declaration !== holder && declaration.type !== 'VariableDeclarator')
    return { uses: [value], isExact: true, isExported: false };

  const [variable] = tree.scopes.getDeclaredVariables(declaration as never);
  const references = (variable?.references ?? [])
    .filter(({ init }) => !init)
    .map(identifierOf)
    .filter(node => calleeName(tree.parentOf(node) as AnyNode) !== '__name');
  const statement = declaration === holder ? holder : (tree.parentOf(declaration) as AnyNode);
  const isExported = tree.parentOf(statement)?.type.startsWith('Export') === true;
  if (!isMember) return { uses: references, isExact: true, isExported };
  const uses = [...tree.nodes()].filter(node => node.type === 'MemberExpression' && keyOf(node) === keyOf(parent));
  const handedWhole = references.filter(node =>
    (Reflect.get(tree.parentOf(node) as AnyNode, 'arguments') ?? []).includes(node),
  );
  return {
    uses: [...uses, ...handedWhole],
    isExact: false,
    isExported: isExported || /\bexports?\b/.test(tree.textOf(tree.program)),
  };
}
