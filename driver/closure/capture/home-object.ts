import { types } from 'node:util';
import { liveFunctions } from '../../../core/sharing/inspector.js';
import type { FunctionSource } from '../homes/function-source.js';
import { chainOf, methodsOf, prototypeOfClass, textOf } from '../homes/members.js';
import type { Visit, Walk } from './walk.js';

/** What a search of the heap has found. */
const enclosingClasses = new WeakMap<object, object[]>();

/** The object that a method was written in, looked for among the objects and classes near it. */
export function ownerOf(walk: Walk, source: FunctionSource, { parent }: Visit) {
  const holder = parent?.value;
  const receiver = typeof holder === 'function' ? walk.sourceOf(holder).internals.bound?.self : undefined;
  const nearby = [...source.internals.scopes.flatMap(Object.values), receiver, holder];
  return ownerAmong(nearby, source) ?? ownerAmong(classesAround(source), source);
}

/** Searches the heap, which costs a garbage collection. */
function classesAround({ fn, text }: FunctionSource): object[] {
  const found = enclosingClasses.get(fn) ?? liveFunctions().filter(other => textOf(other).includes(text));
  enclosingClasses.set(fn, found);
  return found;
}

function ownerAmong(values: unknown[], source: FunctionSource) {
  for (const candidate of values.flatMap(value =>
    typeof value === 'function' ? [value, prototypeOfClass(value)] : [value],
  )) {
    if (Array.isArray(candidate) || ArrayBuffer.isView(candidate) || types.isModuleNamespaceObject(candidate)) continue;
    // From the far end, since an instance may hold its class's method in a field.
    for (const link of [...chainOf(candidate)].reverse()) {
      for (const { key, part, method } of methodsOf(link)) if (method === source.fn) return { holder: link, key, part };
    }
  }
  return undefined;
}

/** The object whose method or class an arrow was written in: its `super` looks above that. */
export function homeOfArrow(text: string, receiver: unknown): object | undefined {
  const encloses = (fn: unknown) => textOf(fn).length > text.length && textOf(fn).includes(text);
  for (const link of chainOf(receiver)) {
    if (encloses(link) || Array.from(methodsOf(link)).some(({ method }) => encloses(method))) return link;
  }
  return undefined;
}
