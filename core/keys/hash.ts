import { isPortable } from '../codec/symbols.js';
import { avalanche } from '../random.js';
import { badKey, checkDepth, comparesItself, contentsOf, isPlainArray, isPlainBytes } from './contents.js';
import { worthOf } from './value-objects.js';

// These decide which partition a key is in, so a driver and its executors must agree on them.

const FNV_OFFSET = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;
const scratch = new DataView(new ArrayBuffer(8));

/** A uint32 that is the same for equal keys, in every process. */
export function hashKey(key: unknown): number {
  return hashOf(key, 0) >>> 0;
}

/** The same bits as an int32, which V8 needn't box. */
export function hashOf(key: unknown, depth: number): number {
  if (typeof key === 'string') return hashString(key);
  if (typeof key === 'number') return hashNumber(key);
  return hashOther(key, depth);
}

function combine(hash: number, next: number): number {
  return avalanche((Math.imul(hash, 0x9e3779b1) + next + 1) | 0);
}

function hashString(text: string): number {
  let hash = FNV_OFFSET;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), FNV_PRIME);
  return avalanche(hash);
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return avalanche(value | 0);
  if (Number.isNaN(value)) return 0x7ff80000;
  scratch.setFloat64(0, value);
  return combine(avalanche(scratch.getInt32(0)), scratch.getInt32(4));
}

function hashOther(key: unknown, depth: number): number {
  if (typeof key === 'object' && key !== null) return hashObject(key, depth + 1);
  if (typeof key === 'bigint') return combine(1, hashString(key.toString(16)));
  if (typeof key === 'function') throw badKey("A key can't hold a function. Did you mean to call it?");
  if (typeof key === 'symbol' && !isPortable(key)) {
    throw badKey(`A key can't hold the unique ${String(key)}. Use a string, or Symbol.for(name).`);
  }
  return combine(2, hashString(String(key)));
}

function hashObject(key: object, depth: number): number {
  checkDepth(depth);
  if (isPlainArray(key)) return hashList(key, depth);
  if (isPlainBytes(key)) {
    let hash = FNV_OFFSET;
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key[i], FNV_PRIME);
    return combine(3, hash);
  }
  if (Object.getPrototypeOf(key) === Date.prototype) return combine(4, hashNumber((key as Date).getTime()));
  if (comparesItself(key)) {
    const code = key.hashCode();
    if (!['number', 'string', 'bigint'].includes(typeof code)) {
      throw badKey(`A key's hashCode() must return a number at once, but it returned ${String(code)}.`);
    }
    return hashOf(code, depth);
  }
  const worth = worthOf(key);
  if (worth !== undefined) return combine(6, hashOf(worth, depth));
  const { ordered, unordered, fields } = contentsOf(key, false);
  let sum = 0;
  for (const item of unordered) sum = (sum + combine(5, hashOf(item, depth))) | 0;
  for (const field of fields) sum = (sum + combine(hashOf(field, depth), hashOf(Reflect.get(key, field), depth))) | 0;
  return combine(hashList(ordered, depth), sum);
}

function hashList(items: readonly unknown[], depth: number): number {
  let hash = items.length;
  for (let i = 0; i < items.length; i++) hash = combine(hash, hashOf(items[i], depth));
  return hash;
}
