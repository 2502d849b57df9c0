import { types } from 'node:util';
import { whyUnserializable } from '../../core/codec/unserializable.js';
import { Broadcast } from '../../core/lifetimes/broadcast.js';
import { SingletonHandle } from '../../core/lifetimes/singleton.js';
import { liveInstances, resultOf } from '../../core/sharing/inspector.js';
import { ownValues } from '../../core/sharing/property-path.js';
import { hooksForPrototype } from '../../core/sharing/serializable.js';
import { transientFieldsOf } from '../../core/sharing/transient.js';
import type { TaskScope } from '../../core/task-scope.js';
import { capturedValuesOf } from '../closure/captured-state.js';
import { containerOf } from '../closure/container.js';
import { moduleValuesOf, stateOf } from '../closure/container-state.js';
import { contentsOf, isWeak, reach } from '../closure/contents.js';
import { Binding } from '../closure/functions.js';

/** The objects that callbacks can reach by name, and the weak collections that may hold state for other objects. */
interface Surroundings {
  named: Set<object>;
  weakCollections: WeakSet<object>[];
}

const surroundingsByTask = new WeakMap<TaskScope, Surroundings>();
let inHeap: { modules: number; weakCollections: WeakSet<object>[] } | undefined;

/** Of a class of its own, so that it isn't taken for a collection of the user's. */
class MetObjects extends WeakSet<object> {}

/** Decides whether the rows that pass one place can go to another task, which gets copies of them. */
export class CopyCheck {
  readonly #met = new MetObjects();

  /** If no callback will see the copies, all that matters is that they hold the same data. */
  constructor(
    private readonly task: TaskScope,
    private readonly isSeen = true,
  ) {}

  /** Why a copy of the row would not be faithful, if so. What can't be serialized at all is left to the encoder. */
  flawOf(row: unknown): string | undefined {
    if (typeof row !== 'object' || row === null) return undefined;
    const { named, weakCollections } = surroundingsOf(this.task);
    const objects = reach([row], object =>
      typeof object === 'function' || hasHooks(object) ? [] : contentsOf(object, bufferOf(object)),
    );
    for (const object of objects) {
      if (typeof object === 'function' || types.isProxy(object)) continue;
      if (this.isSeen && (named.has(object) || this.#met.has(object)))
        return 'its rows hold an object that is used elsewhere too, and a copy would be another';
      if (hasHooks(object)) continue;
      if (weakCollections.some(collection => collection.has(object)))
        return 'its rows hold an object that has an entry in a WeakMap or a WeakSet, which a copy would lack';
      const lost = this.isSeen && lostPartOf(object);
      if (lost) return `its rows hold ${lost}, which a copy would lack`;
    }
    for (const object of objects) this.#met.add(object);
    return undefined;
  }
}

/** With `serializable()`, the user has said what a faithful copy is. */
const hasHooks = (object: object) => !types.isProxy(object) && hooksForPrototype(Object.getPrototypeOf(object));

/** Two views of one buffer see each other's changes. Unrelated `Buffer`s share Node's pool, so they don't count. */
const bufferOf = (object: object) => (ArrayBuffer.isView(object) && !Buffer.isBuffer(object) ? [object.buffer] : []);

/** What the encoder leaves behind without refusing the object. */
function lostPartOf(object: object): string | undefined {
  if (transientFieldsOf(object)) return 'a transient field';
  if (!Object.isExtensible(object)) return 'the lock of a frozen or sealed object';
  if (types.isNativeError(object)) {
    const isLive = (part: object) => typeof part === 'function' || whyUnserializable(part);
    const parts = reach([object], part => (isLive(part) ? [] : contentsOf(part)));
    return [...parts].some(isLive) ? 'a function or a live object in an error' : undefined;
  }
  if (Array.isArray(object) || ArrayBuffer.isView(object)) return undefined;
  const isAccessor = (key: PropertyKey) => !('value' in (Object.getOwnPropertyDescriptor(object, key) as object));
  return Reflect.ownKeys(object).some(isAccessor) ? 'a getter or a setter' : undefined;
}

/** All in the process. That costs garbage collections, so it is done again only when more modules have been loaded. */
export function findWeakCollections(task: TaskScope): WeakSet<object>[] {
  const modules = containerOf(task).modules.records().length;
  if (inHeap?.modules !== modules) {
    const found = [WeakMap, WeakSet].flatMap(({ prototype }) => liveInstances(prototype));
    inHeap = { modules, weakCollections: found.filter(isWeak).filter(each => !(each instanceof MetObjects)) };
  }
  return inHeap.weakCollections;
}

function surroundingsOf(task: TaskScope): Surroundings {
  let surroundings = surroundingsByTask.get(task);
  if (!surroundings) {
    const globals = Object.keys(globalThis).map(name => Object.getOwnPropertyDescriptor(globalThis, name)?.value);
    const named = reach([...capturedValuesOf(task), ...moduleValuesOf(task), ...globals], object =>
      partsOf(task, object),
    );
    surroundings = { named, weakCollections: [...findWeakCollections(task), ...[...named].filter(isWeak)] };
    surroundingsByTask.set(task, surroundings);
  }
  return surroundings;
}

function partsOf(task: TaskScope, object: object): unknown[] {
  if (types.isProxy(object)) return [];
  if (object instanceof Broadcast) return [object.value];
  if (object instanceof SingletonHandle) return object.built;
  if (types.isPromise(object)) return [resultOf(object)];
  if (object instanceof Binding) return exported(() => [object.get()]);
  const exports = Object.hasOwn(object, '__esModule') ? exported(() => ownValues(object).flat()) : [];
  return stateOf(task, object).concat(exports, bufferOf(object));
}

/** A module's export may not be initialised yet, and some of Node's own warn when they are read. */
function exported(read: () => unknown[]): unknown[] {
  const { noDeprecation } = process;
  Reflect.set(process, 'noDeprecation', true);
  try {
    return read();
  } catch {
    return [];
  } finally {
    Reflect.set(process, 'noDeprecation', noDeprecation);
  }
}
