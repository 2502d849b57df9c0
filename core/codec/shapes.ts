import { hooksForPrototype, serializableDeclarations } from '../sharing/serializable.js';
import { transientDeclarations, transientFieldsOf } from '../sharing/transient.js';
import { builtInBase } from './built-ins.js';
import { whyUnserializable } from './unserializable.js';

/** A class and a list of field names, which a frame spells once for all the objects that have them. */
export interface Shape {
  prototype: object | null;
  keys: string[];
}

/** Objects used as dictionaries would fill a frame's table with shapes that never come again. */
export const MAX_SHAPES = 128;
export const MAX_SHAPE_KEYS = 256;

/** `false` when instances need the general form. */
type ClassPlan = false | { leftBehind: ReadonlySet<PropertyKey> | undefined };

let plans = new WeakMap<object, ClassPlan>();
let plannedVersion = 0;

/** Whether an instance's fields are all that it holds, and which of them stay behind. */
export function planFor(instance: object, prototype: object): ClassPlan {
  const version = serializableDeclarations.version + transientDeclarations.classVersion;
  if (version !== plannedVersion) {
    plans = new WeakMap();
    plannedVersion = version;
  }
  let plan = plans.get(prototype);
  if (plan === undefined) {
    const isOrdinary =
      !hooksForPrototype(prototype) && !whyUnserializable(instance) && builtInBase(prototype) === Object;
    plan = isOrdinary && { leftBehind: transientFieldsOf(prototype) };
    plans.set(prototype, plan);
  }
  return plan;
}

export function findShape(shapes: Shape[], prototype: object | null, keys: string[]): number {
  for (let index = 0; index < shapes.length; index++) {
    const shape = shapes[index];
    if (shape.prototype !== prototype || shape.keys.length !== keys.length) continue;
    let matched = 0;
    while (matched < keys.length && shape.keys[matched] === keys[matched]) matched++;
    if (matched === keys.length) return index;
  }
  return -1;
}
