import { types } from 'node:util';
import { LambdaRddError } from '../errors.js';
import { noteDeclaredClass } from './declared-classes.js';

/** Keyed by a class's prototype, or by a single object. */
const declared = new WeakMap<object, Set<PropertyKey>>();

/** Lets the codec skip a look-up per row, and notice that what it cached about a class is stale. */
export const transientDeclarations = { onObjects: false, classVersion: 0 };

/**
 * Leaves fields behind when an object is captured or stored in a record: they arrive as `undefined`.
 * Given a class, it covers every instance, those of subclasses too. Given an object, it covers that object.
 *
 * @example transient(Enricher, 'client');
 * @returns its first argument
 */
export function transient<T extends object>(classOrObject: T, ...fields: PropertyKey[]): T {
  const isClass = typeof classOrObject === 'function';
  const holder: unknown = isClass ? (classOrObject as { prototype?: unknown }).prototype : classOrObject;
  if (typeof holder !== 'object' || holder === null) {
    throw new LambdaRddError('INVALID_ARGUMENT', "transient needs a class or an object: transient(Enricher, 'client')");
  }
  if (fields.length === 0 || fields.some(field => !['string', 'symbol', 'number'].includes(typeof field))) {
    throw new LambdaRddError('INVALID_ARGUMENT', "transient needs the names of fields: transient(Enricher, 'client')");
  }
  const names = declared.get(holder) ?? new Set();
  const before = names.size;
  for (const field of fields) names.add(typeof field === 'number' ? String(field) : field);
  declared.set(holder, names);
  if (isClass) noteDeclaredClass(holder);
  if (!isClass && !Object.hasOwn(holder, 'constructor')) transientDeclarations.onObjects = true;
  else if (names.size > before) transientDeclarations.classVersion++;
  return classOrObject;
}

/** Undoes a declaration on the class whose `prototype` this is. */
export function retractTransient(prototype: object, fields: readonly PropertyKey[]): void {
  const names = declared.get(prototype);
  for (const field of fields) names?.delete(field);
  if (names?.size === 0) declared.delete(prototype);
  transientDeclarations.classVersion++;
}

/** What was declared on exactly this object, or on the class whose `prototype` it is. */
export function ownTransientFields(prototypeOrObject: object): ReadonlySet<PropertyKey> | undefined {
  return declared.get(prototypeOrObject);
}

/** The fields that an object leaves behind: its own declarations and those of its classes. */
export function transientFieldsOf(object: object): ReadonlySet<PropertyKey> | undefined {
  let all: ReadonlySet<PropertyKey> | undefined;
  for (let link: object | null = object; link && !types.isProxy(link); link = Object.getPrototypeOf(link)) {
    const names = declared.get(link);
    if (names) all = all ? new Set([...all, ...names]) : names;
  }
  return all;
}
