import { types } from 'node:util';
import type { AnyNode, Identifier } from 'acorn';
import { isPlainData } from '../closure/capture/plain-data.js';
import { identifierOf, isNaming, keyOf } from '../syntax/tree.js';
import type { FunctionText, FunctionTexts } from './function-text.js';

const COMPUTING_GLOBALS = new Set([
  ...['undefined', 'NaN', 'Infinity', 'isNaN', 'isFinite', 'parseInt', 'parseFloat', 'structuredClone', 'JSON'],
  ...['Number', 'String', 'Boolean', 'BigInt', 'Object', 'Array', 'Map', 'Set', 'RegExp', 'URL'],
  ...['Error', 'TypeError', 'RangeError', 'encodeURIComponent', 'decodeURIComponent'],
]);

/**
 * Whether running it again would give the same results, and nobody could tell that it had. That is so if it names
 * nothing but copied data, standard functions that only compute, and other such functions.
 */
export function isRepeatable(callbacks: FunctionTexts, value: unknown, seen = new Set<unknown>()): boolean {
  if (seen.has(value)) return true;
  seen.add(value);
  if (typeof value !== 'function') return isPlainData(value) || isPlainRegExp(value);
  const callback = callbacks.of(value);
  const syntax = callback?.source.syntax;
  if (!callback || !syntax || syntax.usesThis || syntax.usesMeta || syntax.dynamicImports) return false;
  return [...callback.references.values()].every(reference => {
    const name = identifierOf(reference);
    if (!callback.isOuter(name)) return true;
    if (--callbacks.stepsLeft < 0 || reference.isWrite()) return false;
    if (callback.isStandardGlobal(name)) return onlyComputes(callback, name);
    const parent = callback.tree.parentOf(name) as AnyNode;
    if (isNaming(parent) && parent.callee === name) return true;
    const outer = callback.valueOf(name, true) ?? callback.valueOf(parent);
    return outer !== undefined && isRepeatable(callbacks, outer.value, seen);
  });
}

function isPlainRegExp(value: unknown): boolean {
  return (
    types.isRegExp(value) && Object.getPrototypeOf(value) === RegExp.prototype && Reflect.ownKeys(value).length === 1
  );
}

function onlyComputes({ tree }: FunctionText, name: Identifier): boolean {
  const parent = tree.parentOf(name) as AnyNode;
  const member = parent.type === 'MemberExpression' ? keyOf(parent) : undefined;
  if (name.name === 'Math') return member !== undefined && member !== 'random';
  if (name.name !== 'Date') return COMPUTING_GLOBALS.has(name.name);
  if (parent.type === 'NewExpression') return parent.arguments.some(({ type }) => type !== 'SpreadElement');
  return member === 'UTC' || member === 'parse' || parent.type === 'BinaryExpression';
}
