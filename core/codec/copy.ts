import { types } from 'node:util';
import { restoreInstance, type SavedInstance, saveInstance } from '../sharing/serializable.js';
import { ownTransientFields, transient, transientDeclarations, transientFieldsOf } from '../sharing/transient.js';
import { isBareDate, kindAt, kindPositionOf } from './kinds.js';
import { savingOf } from './parts.js';
import { SeenObjects } from './seen-objects.js';
import { whyUnserializable } from './unserializable.js';

type Fields = Record<PropertyKey, unknown>;

/**
 * A copy that later changes to the value don't reach, nor the other way round. Unlike encoding it refuses nothing: a
 * function, a socket or a transient field is the very same in the copy. So is a deeply frozen object, which can't change
 * and may be compared by identity, unless it is the value itself and the caller is going `toChange` it.
 */
export function copyOf<T>(value: T, toChange = false): T {
  return typeof value === 'object' && value !== null ? new Copier(toChange ? value : undefined).copy(value) : value;
}

function isDeeplyFrozen(root: object): boolean {
  if (Object.isExtensible(root)) return false;
  const objects = new Set([root]);
  for (const object of objects) {
    if (!Object.isFrozen(object) || types.isMap(object) || types.isSet(object) || types.isDate(object)) return false;
    for (const part of Object.values(object)) if (typeof part === 'object' && part !== null) objects.add(part);
  }
  return true;
}

/** Makes each object as a shell and fills it later, so cycles need no special case and depth needs no stack. */
class Copier {
  private readonly seen = SeenObjects.borrow();
  private readonly copies: object[] = [];
  /** Shallow copies, whose fields still lead to the original's objects. */
  private readonly shallow: Fields[] = [];
  private fillers: (() => void)[] | undefined;

  constructor(private readonly toChange: object | undefined) {}

  copy<T>(root: T): T {
    const copy = this.shellOf(root);
    while (this.shallow.length > 0 || this.fillers?.length) {
      const shell = this.shallow.pop();
      if (shell) this.deepen(shell);
      else this.fillers?.pop()?.();
    }
    this.seen.giveBack();
    return copy;
  }

  private shellOf<T>(value: T): T {
    if (typeof value !== 'object' || value === null) return value;
    const known = this.seen.meet(value);
    if (known >= 0) return this.copies[known] as T;
    const at = this.copies.push(value) - 1;
    if (types.isProxy(value) || (value !== this.toChange && isDeeplyFrozen(value))) return value;
    this.copies[at] = this.plainShell(value) ?? this.generalShell(value);
    return this.copies[at] as T;
  }

  private plainShell(object: object): object | undefined {
    if (transientDeclarations.onObjects && ownTransientFields(object)) return undefined;
    const prototype = Object.getPrototypeOf(object);
    let shell: object;
    if (prototype === Array.prototype && Array.isArray(object)) {
      // Both count named properties. Listing keys is quicker while V8 has them cached.
      const listed = object.length < 1000 ? Object.keys(object) : Object.values(object);
      if (listed.length !== object.length) return undefined;
      shell = object.slice();
    } else if (prototype === Object.prototype) {
      if (Object.keys(object).length !== Object.getOwnPropertyNames(object).length) return undefined;
      if (Object.getOwnPropertySymbols(object).length > 0) return undefined;
      shell = { ...object };
    } else return prototype === Date.prototype && isBareDate(object) ? new Date(object.getTime()) : undefined;
    this.shallow.push(shell as Fields);
    return shell;
  }

  private deepen(shell: Fields): void {
    if (Array.isArray(shell)) {
      for (let i = 0; i < shell.length; i++) if (typeof shell[i] === 'object') shell[i] = this.shellOf(shell[i]);
    } else for (const key in shell) if (typeof shell[key] === 'object') shell[key] = this.shellOf(shell[key]);
  }

  private generalShell(object: object): object {
    const prototype: object | null = Object.getPrototypeOf(object);
    const saved = savingOf(object);
    if (saved)
      return restoreInstance(saved.prototype, copyOf(saveInstance(object, saved.hooks)) as SavedInstance, saved.hooks);
    if (whyUnserializable(object)) return object;

    const kind = kindAt(kindPositionOf(object, prototype));
    const head = (kind.head?.(object) ?? []).map(item => (item instanceof Uint8Array ? new Uint8Array(item) : item));
    const shell = kind.create(head as never[]);
    if (Object.getPrototypeOf(shell) !== prototype) Object.setPrototypeOf(shell, prototype);
    this.fillers ??= [];
    this.fillers.push(() => {
      kind.fill?.(shell, kind.items?.(object).map(item => this.shellOf(item)) ?? []);
      const leftBehind = transientFieldsOf(object);
      for (const key of kind.keys ? kind.keys(object) : Reflect.ownKeys(object)) {
        const enumerable = Object.prototype.propertyIsEnumerable.call(object, key);
        const field = Reflect.get(object, key);
        const value = leftBehind?.has(key) ? field : this.shellOf(field);
        Object.defineProperty(shell, key, { value, enumerable, writable: true, configurable: true });
      }
      for (const key of ownTransientFields(object) ?? []) transient(shell, key);
    });
    return shell;
  }
}
