import { CONFIGURABLE } from '../../core/protocol/code.js';
import { type Hooks, ownHooks, resetHooks, serializable } from '../../core/sharing/serializable.js';
import { ownTransientFields, retractTransient, transient } from '../../core/sharing/transient.js';
import { addProperties } from './objects.js';

// A module's class outlives a task, and the next task may be of a driver that declared nothing of it.

type Class = { new (): object; prototype: object };

const retractions: (() => void)[] = [];

/** Repeats a driver's `serializable`, for the running task. */
export function declareHooks(Class: Class, hooks: Hooks): void {
  const { prototype } = Class;
  const before = ownHooks(prototype);
  serializable(Class, hooks);
  retractions.push(() => {
    if (ownHooks(prototype) === hooks) resetHooks(prototype, before);
  });
}

/** Repeats a driver's `transient`, for the running task. */
export function declareTransient(Class: Class, fields: PropertyKey[]): void {
  const added = fields.filter(field => !ownTransientFields(Class.prototype)?.has(field));
  if (added.length === 0) return;
  transient(Class, ...added);
  retractions.push(() => retractTransient(Class.prototype, added));
}

/** Repeats a driver's addition to a standard object, for the running task. `properties` lists one. */
export function patch(holder: object, properties: unknown[]): void {
  const key = properties[1] as PropertyKey;
  const before = Object.getOwnPropertyDescriptor(holder, key);
  addProperties(holder, [(properties[0] as number) | CONFIGURABLE, ...properties.slice(1)]);
  retractions.push(() => (before ? Reflect.defineProperty(holder, key, before) : Reflect.deleteProperty(holder, key)));
}

/** Leaves only what the container's own code has declared. */
export function retractDeclarations(): void {
  for (const retract of retractions.splice(0).reverse()) retract();
}

/** By class, the places of the decorators that have run. A package would register a second run as more rules. */
const applied = new WeakMap<object, Set<number>>();

export function decorate(Class: object, apply: unknown): void {
  const places = applied.get(Class) ?? new Set<number>();
  applied.set(Class, places);
  (apply as (isNew: (place: number) => boolean) => void)(place => places.size < places.add(place).size);
}
