import { types } from 'node:util';
import { Broadcast } from '../../core/lifetimes/broadcast.js';
import { hooksForPrototype } from '../../core/sharing/serializable.js';
import { transientFieldsOf } from '../../core/sharing/transient.js';
import type { TaskScope } from '../../core/task-scope.js';
import { capturedValuesOf } from '../closure/captured-state.js';
import { Binding } from '../closure/functions.js';
import { CutRefused } from './leg.js';

/** How many objects of modules and broadcasts are looked at. Past that, only those that come twice are noticed. */
const MAX_LASTING = 500_000;

const lastingByTask = new WeakMap<TaskScope, Set<unknown>>();

function partsOf(object: object): Iterable<unknown> {
  if (types.isProxy(object) || ArrayBuffer.isView(object)) return [];
  if (types.isMap(object)) return [...Map.prototype.keys.call(object), ...Map.prototype.values.call(object)];
  if (types.isSet(object)) return Set.prototype.values.call(object);
  if (Array.isArray(object)) return object;
  const properties = Object.getOwnPropertyDescriptors(object);
  const isModule = '__esModule' in properties || Reflect.get(properties, Symbol.toStringTag)?.value === 'Module';
  return Object.values(properties).map(({ value, get }) => (isModule && get ? exported(get) : value));
}

/** A module's exports are getters, which only read its variables. One may not be initialised yet. */
function exported(get: () => unknown): unknown {
  // Some of Node's own warn when they are read.
  const { noDeprecation } = process;
  Reflect.set(process, 'noDeprecation', true);
  try {
    return get();
  } catch {
    return undefined;
  } finally {
    Reflect.set(process, 'noDeprecation', noDeprecation);
  }
}

/** The objects that callbacks can reach by name, and so can compare with a row's. */
function lastingObjects(task: TaskScope): Set<unknown> {
  if (!lastingByTask.has(task)) {
    const reached = new Set<unknown>();
    const add = (value: unknown) => Object(value) === value && value !== globalThis && reached.add(value);
    for (const value of capturedValuesOf(task)) add(value);
    for (const object of reached) {
      if (reached.size > MAX_LASTING) break;
      for (const part of object instanceof Broadcast
        ? [object.value]
        : object instanceof Binding
          ? [exported(object.get)]
          : partsOf(object as object))
        add(part);
    }
    lastingByTask.set(task, reached);
  }
  return lastingByTask.get(task) as Set<unknown>;
}

/** What a callback has given may be handed to another task only if the callbacks there can't tell that it is a copy. */
export class CopyCheck {
  readonly #met = new WeakSet<object>();

  constructor(private readonly task: TaskScope) {}

  /** @throws CutRefused */
  check(row: unknown): void {
    if (typeof row !== 'object' || row === null) return;
    const lasting = lastingObjects(this.task);
    const objects = new Set([row]);
    for (const object of objects) {
      if (lasting.has(object) || this.#met.has(object))
        throw new CutRefused('its rows hold an object that is used elsewhere too, and a copy would be another');
      if (types.isNativeError(object) || transientFieldsOf(object))
        throw new CutRefused('its rows hold an error or a transient field, of which a copy may lack a part');
      if (types.isProxy(object) || hooksForPrototype(Object.getPrototypeOf(object))) continue;
      for (const part of partsOf(object)) if (typeof part === 'object' && part !== null) objects.add(part);
    }
    for (const object of objects) this.#met.add(object);
  }
}
