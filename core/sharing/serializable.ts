import { types } from 'node:util';
import { classNameOf, constructorOf } from '../class-name.js';
import { LambdaRddError, NotSerializableError } from '../errors.js';
import { noteDeclaredClass } from './declared-classes.js';
import { transientFieldsOf } from './transient.js';

/** How the instances of a class move between processes. Both functions are synchronous. */
export interface SerializableHooks<T, Saved> {
  /** Gives the data that describes an instance. */
  save(instance: T): Saved;
  /** Builds an instance from that data. `Class` is the original's class, which may be a subclass. */
  restore(saved: Saved, Class: new (...args: unknown[]) => T): T;
}

export type Hooks = SerializableHooks<object, unknown>;

const declared = new WeakMap<object, Hooks>();

/** Lets the codec notice that what it cached about a class is stale. */
export const serializableDeclarations = { version: 0 };

/**
 * Teaches closures and records to carry a class that holds hidden state or a live resource. It covers subclasses too.
 *
 * @example serializable(Money, { save: money => money.cents, restore: cents => new Money(cents) });
 */
export function serializable<T extends object, Saved>(
  Class: (abstract new (...args: never[]) => T) | { prototype: T },
  hooks: SerializableHooks<T, Saved>,
): void {
  const prototype: unknown = typeof Class === 'function' ? Class.prototype : undefined;
  if (typeof prototype !== 'object' || prototype === null) {
    throw new LambdaRddError('INVALID_ARGUMENT', 'serializable needs a class: serializable(Money, { save, restore })');
  }
  if (prototype === Object.prototype || prototype === Array.prototype) {
    throw new LambdaRddError(
      'INVALID_ARGUMENT',
      `serializable can't cover every ${classNameOf(prototype)}: name a class`,
    );
  }
  if (typeof hooks?.save !== 'function' || typeof hooks.restore !== 'function') {
    throw new LambdaRddError('INVALID_ARGUMENT', 'serializable needs two functions: { save, restore }');
  }
  if (!declared.has(prototype)) serializableDeclarations.version++;
  declared.set(prototype, hooks as unknown as Hooks);
  noteDeclaredClass(prototype);
}

/** Puts back what `ownHooks` gave before a declaration. */
export function resetHooks(prototype: object, hooks: Hooks | undefined): void {
  if (hooks) declared.set(prototype, hooks);
  else if (declared.delete(prototype)) serializableDeclarations.version++;
}

/** What was declared on exactly the class whose `prototype` this is. */
export function ownHooks(prototype: object): Hooks | undefined {
  return declared.get(prototype);
}

/** The hooks of this prototype's class, or of its nearest covered ancestor. */
export function hooksForPrototype(prototype: object | null): Hooks | undefined {
  for (let link = prototype; link && !types.isProxy(link); link = Object.getPrototypeOf(link)) {
    const hooks = declared.get(link);
    if (hooks) return hooks;
  }
  return undefined;
}

/** The hooks that cover an instance. */
export function hooksFor(object: object): Hooks | undefined {
  return types.isProxy(object) ? undefined : hooksForPrototype(Object.getPrototypeOf(object));
}

/**
 * What travels in place of a covered instance. An ancestor's hooks may know nothing of a subclass's fields, so those
 * follow the state: `[name, value]` for a primitive, and `[name]` for anything else, which `restore` must rebuild.
 */
export type SavedInstance = [state: unknown, ...fields: [name: string, value?: unknown][]];

/** Runs the `save` hook that covers an instance. */
export function saveInstance(instance: object, hooks: Hooks): SavedInstance {
  const prototype: object = Object.getPrototypeOf(instance);
  const state = hooks.save(instance);
  if (state === instance || types.isPromise(state)) {
    throw hookError(prototype, 'save must return plain data at once, not a promise or the instance itself');
  }
  const saved: SavedInstance = [state];
  if (declared.has(prototype)) return saved;
  const leftBehind = transientFieldsOf(instance);
  for (const name of Object.keys(instance)) {
    if (leftBehind?.has(name)) continue;
    const field = Object.getOwnPropertyDescriptor(instance, name) as PropertyDescriptor;
    const travels = 'value' in field && Object(field.value) !== field.value && typeof field.value !== 'symbol';
    saved.push(travels ? [name, field.value] : [name]);
  }
  return saved;
}

/** Runs the `restore` hook, and gives the result the original's class. */
export function restoreInstance(prototype: object, [state, ...fields]: SavedInstance, hooks: Hooks): object {
  const Class = constructorOf(prototype);
  const instance: unknown = hooks.restore(state, Class as new () => object);
  if (typeof instance !== 'object' || instance === null || types.isPromise(instance)) {
    throw hookError(prototype, 'restore must return the instance at once');
  }
  const built: object | null = Object.getPrototypeOf(instance);
  if (built && built !== Object.prototype && Object.prototype.isPrototypeOf.call(built, prototype)) {
    Object.setPrototypeOf(instance, prototype);
  } else if (!Object.prototype.isPrototypeOf.call(prototype, instance) && !(Class && instance instanceof Class)) {
    throw hookError(prototype, `restore returned an instance of ${classNameOf(built)}`);
  }
  for (const field of fields) {
    const [name, value] = field;
    if (Object.hasOwn(instance, name)) continue;
    if (field.length === 1) {
      throw hookError(prototype, `its ancestor's restore leaves out the field '${name}'. Give it hooks of its own`);
    }
    Object.defineProperty(instance, name, { value, writable: true, enumerable: true, configurable: true });
  }
  return instance;
}

function hookError(prototype: object, problem: string): NotSerializableError {
  const name = classNameOf(prototype);
  return new NotSerializableError(`The serializable hooks can't carry ${name}: ${problem}.`, name);
}
