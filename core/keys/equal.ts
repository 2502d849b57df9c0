import { badKey, checkDepth, comparesItself, contentsOf, isPlainArray, isPlainBytes } from './contents.js';
import { hashOf } from './hash.js';
import { callsItselfEqual, worthOf } from './value-objects.js';

/** Whether two keys belong to one group: by value, with `NaN` equal to itself and `0` to `-0`. */
export function keysEqual(a: unknown, b: unknown): boolean {
  return equal(a, b, 0);
}

function equal(a: unknown, b: unknown, depth: number): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  return objectsEqual(a, b, depth + 1);
}

function objectsEqual(a: object, b: object, depth: number): boolean {
  checkDepth(depth);
  if (isPlainArray(a)) return isPlainArray(b) && listsEqual(a, b, depth);
  if (isPlainBytes(a)) return isPlainBytes(b) && Buffer.compare(a, b) === 0;
  if (Object.getPrototypeOf(a) === Date.prototype) {
    return Object.getPrototypeOf(b) === Date.prototype && Object.is((a as Date).getTime(), (b as Date).getTime());
  }
  if (comparesItself(a) || comparesItself(b)) {
    if (!comparesItself(a) || !comparesItself(b)) return false;
    const answer = a.equals(b);
    if (answer instanceof Promise) throw badKey("A key's equals() must answer at once, but it returned a promise.");
    return Boolean(answer);
  }
  const worth = worthOf(a);
  if (worth !== undefined) {
    if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b) || !equal(worth, worthOf(b), depth)) return false;
    // An invalid date says that it differs from itself, yet must make one group, as NaN does.
    return callsItselfEqual(a, b) || !(callsItselfEqual(a, a) || callsItselfEqual(b, b));
  }
  const left = contentsOf(a, true);
  const right = contentsOf(b, true);
  return (
    left.family === right.family &&
    left.fields.length === right.fields.length &&
    left.fields.every(
      (field, i) =>
        (right.fields[i] === field || right.fields.includes(field)) &&
        equal(Reflect.get(a, field), Reflect.get(b, field), depth),
    ) &&
    listsEqual(left.ordered, right.ordered, depth) &&
    bagsEqual(left.unordered, right.unordered, depth)
  );
}

function listsEqual(a: readonly unknown[], b: readonly unknown[], depth: number): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (!equal(a[i], b[i], depth)) return false;
  return true;
}

function bagsEqual(a: readonly unknown[], b: readonly unknown[], depth: number): boolean {
  if (a.length !== b.length) return false;
  if (a.length === 0) return true;
  const unmatched = new Map<number, unknown[]>();
  for (const item of b) {
    const hash = hashOf(item, depth);
    unmatched.set(hash, [...(unmatched.get(hash) ?? []), item]);
  }
  return a.every(item => {
    const candidates = unmatched.get(hashOf(item, depth)) ?? [];
    const index = candidates.findIndex(candidate => equal(item, candidate, depth));
    if (index >= 0) candidates.splice(index, 1);
    return index >= 0;
  });
}
