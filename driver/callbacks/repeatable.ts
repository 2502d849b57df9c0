import { types } from 'node:util';
import type { AnyNode, Identifier } from 'acorn';
import { isObject } from '../../core/sharing/property-path.js';
import { isPlainData } from '../closure/capture/plain-data.js';
import { identifierOf, isNaming, keyOf } from '../syntax/tree.js';
import type { FunctionText, FunctionTexts } from './function-text.js';

const COMPUTING_GLOBALS = new Set([
  ...['undefined', 'NaN', 'Infinity', 'isNaN', 'isFinite', 'parseInt', 'parseFloat', 'structuredClone', 'JSON'],
  ...['Number', 'String', 'Boolean', 'BigInt', 'Object', 'Array', 'Map', 'Set', 'RegExp', 'URL'],
  ...['Error', 'TypeError', 'RangeError', 'encodeURIComponent', 'decodeURIComponent'],
  ...['Uint8Array', 'Int32Array', 'Uint32Array', 'Float64Array'],
]);

/**
 * Whether running it again would give the same results, and nobody could tell that it had. That is so if it names
 * nothing but copied data, standard functions that only compute, and other such functions.
 */
export function isRepeatable(callbacks: FunctionTexts, value: unknown): boolean {
  return namesOnlyData(callbacks, value, false, new Set());
}

/**
 * Whether, besides, no call of a function can affect another. Any outer object could hold state, so it may name no data
 * but primitives, and may only call the functions that it names.
 */
export function isPure(callbacks: FunctionTexts, fn: unknown): boolean {
  return [Number, String, Boolean, JSON.parse].includes(fn as never) || namesOnlyData(callbacks, fn, true, new Set());
}

function namesOnlyData(callbacks: FunctionTexts, value: unknown, isStrict: boolean, seen: Set<unknown>): boolean {
  if (seen.has(value)) return true;
  seen.add(value);
  if (typeof value !== 'function') return isStrict ? !isObject(value) : isPlainData(value) || isPlainRegExp(value);
  const callback = callbacks.of(value);
  const syntax = callback?.source.syntax;
  if (!callback || !syntax || syntax.usesThis || syntax.usesMeta || syntax.dynamicImports) return false;
  return [...callback.references.values()].every(reference => {
    const name = identifierOf(reference);
    if (!callback.isOuter(name)) return true;
    if (--callbacks.stepsLeft < 0 || reference.isWrite()) return false;
    if (callback.isStandardGlobal(name))
      return onlyComputes(callback, name) && (!isStrict || holdsNoState(callback, name));
    const parent = callback.tree.parentOf(name) as AnyNode;
    if (isNaming(parent) && parent.callee === name) return true;
    const own = callback.valueOf(name, !isStrict);
    const outer = own ?? callback.valueOf(parent);
    if (!outer || (isStrict && isObject(outer.value) && !isCalled(callback, own ? name : parent))) return false;
    return namesOnlyData(callbacks, outer.value, isStrict, seen);
  });
}

function isCalled(callback: FunctionText, node: AnyNode): boolean {
  const parent = callback.tree.parentOf(node) as AnyNode;
  if (parent.type === 'SequenceExpression') return isCalled(callback, parent);
  return (parent.type === 'CallExpression' || parent.type === 'NewExpression') && parent.callee === node;
}

/** Whether a use of a standard global reaches only what the language has put there. */
function holdsNoState(callback: FunctionText, name: Identifier): boolean {
  const value: unknown = Reflect.get(globalThis, name.name);
  const parent = callback.tree.parentOf(name) as AnyNode;
  if (parent.type === 'CallExpression' && ['map', 'filter'].includes(keyOf(parent.callee) ?? '')) return true;
  if (parent.type !== 'MemberExpression' || !isObject(value))
    return !isObject(value) || isCalled(callback, name) || parent.type === 'BinaryExpression';
  const member = Object.getOwnPropertyDescriptor(value, keyOf(parent) ?? '');
  if (typeof member?.value === 'number') return !member.writable;
  return isCalled(callback, parent) && String(member?.value).endsWith('{ [native code] }');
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
