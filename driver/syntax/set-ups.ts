import type { AnyNode } from 'acorn';
import type { ScriptSyntax } from './script-syntax.js';
import { isFunction, keyOf, stringOf } from './tree.js';

/** What loading a file does. */
export interface SetUps {
  /** The imports that it sets up: `dayjs.extend(utc)`, `register('name', plugin)`, `settings.zone = 'utc'`. */
  specifiers: string[];
  /** The members of globals that it assigns to: `toJSON` for `Date.prototype.toJSON = …`. */
  patched: string[];
  /** Everything that it imports. */
  imports: string[];
  /** It does nothing else, but for adding to standard objects. */
  isAll: boolean;
}

const SET_UP_METHOD = /^(?:set|config|configure|extend|use|locale|mixin|(?:register|setDefault|update)[A-Z]?\w*)$/;
/** A file that is imported for its effect is there to set something up, so more names are taken to mean that. */
const SET_UP_CALL =
  /^(?:set|config|configure|extend|use|locale|mixin|register|define|enable|install|add)(?:[A-Z]\w*)?$|^updateLocale$/;
const HARMLESS_CALL =
  /^(?:require|__\w+|_interop\w+|Symbol|for|freeze|defineProperty|defineProperties|assign|Map|Set|WeakMap|RegExp)$/;

function rootOf(node: AnyNode): AnyNode {
  if (node.type === 'SequenceExpression') return rootOf(node.expressions[node.expressions.length - 1]);
  return node.type === 'MemberExpression' ? rootOf(node.object) : node;
}

/** The statements that change an import: `Settings.defaultZone = 'utc'`, `dayjs.extend(utc)`. */
export function importSetUps(syntax: ScriptSyntax): { specifier: string; start: number }[] {
  return [...syntax.tree.nodes()].flatMap(statement => {
    if (statement.type !== 'ExpressionStatement') return [];
    const { expression } = statement;
    const isSetUpCall = expression.type === 'CallExpression' && SET_UP_METHOD.test(keyOf(expression.callee) ?? '');
    const target = isSetUpCall
      ? expression.callee
      : expression.type === 'AssignmentExpression'
        ? expression.left
        : undefined;
    const specifier = target && syntax.declarationAt(rootOf(target).start)?.import?.specifier;
    return specifier === undefined ? [] : [{ specifier, start: statement.start }];
  });
}

export function setUpsOf(syntax: ScriptSyntax): SetUps {
  const { tree } = syntax;
  const setUps: SetUps = { specifiers: [], patched: [], imports: [], isAll: true };
  for (const node of tree.nodes()) {
    if (tree.closest(node, isFunction)) continue;
    const imported = 'source' in node ? stringOf(node.source ?? undefined) : undefined;
    if (imported !== undefined) setUps.imports.push(imported);
    if (node.type === 'AwaitExpression') setUps.isAll = false;
    const isCall = node.type === 'CallExpression' || node.type === 'NewExpression';
    if (!isCall && node.type !== 'AssignmentExpression') continue;
    const target = isCall ? node.callee : node.left;
    const name = (target.type === 'Identifier' ? target.name : keyOf(target)) ?? '';
    const specifier = syntax.specifierAt(rootOf(target).start);
    const isOfGlobal = !isCall && target.type === 'MemberExpression' && !syntax.declarationAt(rootOf(target).start);
    if (isOfGlobal && /^\w+$/.test(name) && !/^(?:process|module|exports)\b/.test(tree.textOf(target)))
      setUps.patched.push(name);
    if (isCall && name === 'require') setUps.imports.push(stringOf(node.arguments[0]) ?? '');
    if (specifier !== undefined && (!isCall || SET_UP_CALL.test(name))) setUps.specifiers.push(specifier);
    else if (isCall ? !HARMLESS_CALL.test(name) : /^process\b/.test(tree.textOf(target))) setUps.isAll = false;
  }
  return setUps;
}
