import { types } from 'node:util';
import { textOf } from '../../../core/class-name.js';
import { liveFunctions } from '../../../core/sharing/inspector.js';
import type { FunctionSource } from '../homes/function-source.js';
import { chainOf, classOfPrototype, methodsOf, prototypeOfClass } from '../homes/members.js';
import type { Visit, Walk } from './walk.js';

/** What a search of the heap has found. */
const enclosingClasses = new WeakMap<object, object[]>();

/** The object that a method was written in, looked for among the objects and classes near it. */
export function ownerOf(walk: Walk, source: FunctionSource, visit: Visit) {
  const nearby = [...source.internals.scopes.flatMap(Object.values), receiverOf(walk, visit), visit.parent?.value];
  return ownerAmong(nearby, source) ?? ownerAmong(classesAround(source), source);
}

/** What a function is bound to, if it was reached through its bound form. */
export function receiverOf(walk: Walk, { parent }: Visit): unknown {
  return typeof parent?.value === 'function' ? walk.sourceOf(parent.value).internals.bound?.self : undefined;
}

/** The class that declares a #private name for a function inside it. `nearby` are values that may be its instances. */
export function classAround(walk: Walk, source: FunctionSource, name: string, nearby: unknown[]): object | undefined {
  const declares = (Class: object) => {
    if (!textOf(Class).includes(source.text) || !prototypeOfClass(Class)) return false;
    const { syntax, script, start, text } = walk.sourceOf(Class);
    const isAround = script === source.script && start < source.start && source.start < start + text.length;
    return isAround && syntax?.privateMembers.some(member => member.name === name) === true;
  };
  const related = nearby.flatMap(value => [...chainOf(value)]).map(link => classOfPrototype(link) ?? link);
  const inScope = source.internals.scopes.flatMap(Object.values).filter(value => typeof value === 'function');
  const near = [...related, ...inScope].find(declares);
  const far = near ? [] : classesAround(source).filter(declares);
  return near ?? (far.length === 1 ? far[0] : undefined);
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
