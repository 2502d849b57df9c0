// Reaches into the classes that driver/syntax/private-members.ts has prepared.
import { classNameOf, constructorOf } from '../../core/class-name.js';
import { NotSerializableError } from '../../core/errors.js';
import { CLOSURE_SCRIPT, PRIVATE_HOOK, type Template } from '../../core/protocol/code.js';
import { inertArguments } from '../../core/sharing/inert.js';
import { privateFieldsOf } from '../../core/sharing/inspector.js';
import type { CompiledTemplate } from './functions.js';

type Class = new (...values: unknown[]) => object;
type Reader = (object: object) => unknown;

interface ClassScope {
  isDerived: boolean;
  evaluate(code: string): unknown;
  /** What has been evaluated, by its code. */
  results: Map<string, unknown>;
}

const scopes = new WeakMap<object, ClassScope>();
/** By prototype, or for static fields by class. */
const privateReaders = new WeakMap<object, Reader[]>();
const hook = {
  isBare: false,
  expose(Class: object, isDerived: boolean, evaluate: ClassScope['evaluate']): void {
    scopes.set(Class, { isDerived, evaluate, results: new Map() });
  },
};
Object.defineProperty(globalThis, PRIVATE_HOOK, { value: hook, configurable: true });

function refuse(Class: object): never {
  const name = classNameOf((Class as Class).prototype);
  throw new NotSerializableError(
    `Task not serializable: the #private members of ${name} are out of reach, since that class is frozen or not bundled. ` +
      `Say how it travels: serializable(${name}, { save, restore }). Or build it on the executor: singleton(() => …).`,
    name,
  );
}

function evaluateInside(Class: object, code: string): unknown {
  const { evaluate, results } = scopes.get(Class) ?? refuse(Class);
  if (!results.has(code)) results.set(code, evaluate(code));
  return results.get(code);
}

/**
 * Gives an object the members of each class, the base class first, and runs no constructor's code. Only a class with no
 * parent can't be handed an object, so there the result is a new one.
 */
export function withMembersOf(classes: readonly object[], shell: object): object {
  let object = shell;
  function Target() {}
  Target.prototype = Object.getPrototypeOf(shell);
  function Parent() {
    return object;
  }
  for (const Class of classes) {
    const { isDerived } = scopes.get(Class) ?? refuse(Class);
    const parent = Object.getPrototypeOf(Class);
    if (isDerived && !Reflect.setPrototypeOf(Class, Parent)) refuse(Class);
    hook.isBare = true;
    try {
      object = Reflect.construct(Class as Class, inertArguments, Target);
    } finally {
      hook.isBare = false;
      Reflect.setPrototypeOf(Class, parent);
    }
  }
  return object;
}

export function setPrivateFields(Class: object, object: object, names: readonly string[], values: unknown[]): void {
  const set = evaluateInside(Class, `(object, values) => { [${names.map(name => `object.${name}`)}] = values }`);
  (set as (object: object, values: unknown[]) => void)(object, values);
}

/** The values of an object's #private fields, or of a class's static ones, as far as their classes are bundled. */
export function privateValuesOf(object: object): unknown[] {
  const holder: object | null = typeof object === 'function' ? object : Object.getPrototypeOf(object);
  // A subclass's prototype is no instance, and must not settle which fields its parent's instances have.
  if (!holder || constructorOf(object)?.prototype === object) return [];
  if (!privateReaders.has(holder)) {
    const classes = holder === object ? [object] : [];
    if (holder !== object)
      for (let Class: unknown = constructorOf(holder); Class; Class = Object.getPrototypeOf(Class)) classes.push(Class);
    const exposed = classes.filter(Class => scopes.has(Class));
    // Asking the inspector is slow, so it is asked only for the names, and only once.
    const names = exposed.length > 0 ? privateFieldsOf(object).map(([name]) => name) : [];
    privateReaders.set(
      holder,
      exposed.flatMap(Class => names.flatMap(name => readerOf(Class, name))),
    );
  }
  return (privateReaders.get(holder) as Reader[]).map(read => read(object));
}

/** None if the class doesn't declare that name. */
function readerOf(Class: object, name: string): Reader[] {
  try {
    return [evaluateInside(Class, `object => ${name} in object ? object.${name} : undefined`) as Reader];
  } catch {
    return [];
  }
}

export function staticPrivateField(Class: object, name: string): unknown {
  return (evaluateInside(Class, `Class => Class.${name}`) as (Class: object) => unknown)(Class);
}

/** For a function that was written inside a class, and uses its #private names. */
export function compileInside(Class: object, { key, source }: Template): CompiledTemplate {
  return evaluateInside(
    Class,
    `(function () { ${source}\n})\n//# sourceURL=${CLOSURE_SCRIPT}${key}`,
  ) as CompiledTemplate;
}
