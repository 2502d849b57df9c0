import { types } from 'node:util';
import { textOf } from '../../../core/class-name.js';
import type { ClassPart, FunctionNode, GraphNode, Slot } from '../../../core/protocol/code.js';
import type { Edit } from '../../syntax/edits.js';
import type { FunctionSyntax } from '../../syntax/function-syntax.js';
import { type BuiltInMember, builtInMember, isStandardGlobal } from '../homes/built-ins.js';
import type { FunctionSource } from '../homes/function-source.js';
import { classOfPrototype, PARTS, prototypeOfClass } from '../homes/members.js';
import { valueClassName } from './class-names.js';
import { classAround, homeOfArrow, ownerOf, receiverOf } from './home-object.js';
import { captureDeclaration, captureProperties, lockOf } from './objects.js';
import { remadeFunction } from './remade.js';
import { type CapturedVariable, captureVariables } from './variables.js';
import type { Visit, Walk } from './walk.js';

/** A function that travels by value. Its node is finished when the walk knows who shares its variables. */
export interface CapturedFunction {
  visit: Visit;
  node: FunctionNode;
  source: FunctionSource;
  syntax: FunctionSyntax;
  isStrict: boolean;
  variables: CapturedVariable[];
  edits: Edit[];
  /** The object whose prototype its `super` reads. */
  home?: object;
}

export const ON_EXECUTOR = 'Make it on the executor, inside the callback or in singleton(() => …).';

const FUNCTION_PROTOTYPES = new Set(
  [() => {}, async () => {}, function* () {}, async function* () {}].map(Object.getPrototypeOf),
);

export function captureFunction(walk: Walk, visit: Visit): GraphNode {
  const fn = visit.value as object;
  const source = walk.sourceOf(fn);
  const { bound } = source.internals;
  const refuse = (what: string, remedy: string) => walk.refuse(visit, { what, kind: 'function', remedy });
  if (bound) {
    return {
      kind: 'bound',
      self: walk.slot(bound.self, visit, 'variable', 'this'),
      target: walk.slot(bound.target, visit),
      arguments: bound.arguments.map((value, index) => walk.slot(value, visit, 'variable', `argument ${index + 1}`)),
      properties: captureProperties(walk, visit, fn, Reflect.ownKeys(fn)),
    };
  }
  const member = ({ holder, key, part }: BuiltInMember): GraphNode => {
    return { kind: 'member', holder: walk.slot(holder, visit), key: walk.slot(key, visit), part };
  };
  const builtIn = builtInMember(fn);
  if (builtIn) return member(builtIn);
  if (!source.syntax) return remadeFunction(walk, visit, source) ?? refuse('a native function', ON_EXECUTOR);

  const isSelfContained = !visit.parent && needsNoFile(source, source.syntax);
  if (!isSelfContained) {
    const remade = remadeFunction(walk, visit, source);
    if (remade) return remade;
    const home = walk.homes.definitionHome(source);
    if (home) return walk.reference(home);
    walk.homes.meet(source);
  }
  const syntax = source.movableSyntax;
  if (syntax.obstacle) {
    return refuse(
      `a function that uses ${syntax.obstacle}`,
      'Do that outside the function, and keep the result in a local.',
    );
  }

  const owner =
    syntax.form === 'method' && (syntax.usesSuper || syntax.outerPrivateName)
      ? ownerOf(walk, source, visit)
      : undefined;
  const ownerClass = owner && (classOfPrototype(owner.holder) ?? owner.holder);
  if (owner && textOf(ownerClass).includes(source.text)) return member(owner);
  const node: FunctionNode = {
    kind: 'function',
    template: 0,
    name: standardValue(fn, 'name', ''),
    length: standardValue(fn, 'length', 0),
    variables: [],
    properties: captureProperties(walk, visit, fn, addedKeys(fn, syntax)),
  };
  if (!Object.isExtensible(fn)) node.lock = lockOf(fn);
  let home = owner?.holder;
  let self: unknown;
  if (syntax.form === 'method') node.isMethod = true;
  if (syntax.form === 'arrow' && syntax.usesThis) {
    const receiver = source.evaluateAbout('this', 'this');
    if (!receiver) return refuse("a function whose `this` can't be read", 'Copy the fields that it needs to locals.');
    self = receiver.value;
    node.self = walk.slot(receiver.value, visit, 'variable', 'this');
    if (syntax.usesSuper) home = homeOfArrow(source.text, receiver.value);
  }
  if (syntax.outerPrivateName) {
    const name = syntax.outerPrivateName;
    const Class = classAround(walk, source, name, [self, receiverOf(walk, visit), visit.parent?.value]);
    if (!Class) {
      const remedy = `Copy it to a local first: const ${name.slice(1)} = this.${name}.`;
      return refuse(`a function that uses ${name} of a class that can't be told from others`, remedy);
    }
    node.within = walk.slot(Class, visit);
  }
  if (syntax.usesSuper) {
    if (!home) return refuse('a function that uses `super` away from its object', 'Call it through its object.');
    node.superBase = walk.slot(Object.getPrototypeOf(home), visit);
  }
  const parent: object | null = Object.getPrototypeOf(fn);
  if (!FUNCTION_PROTOTYPES.has(parent)) node.parent = walk.slot(parent, visit);
  if (!isSelfContained && source.isClass) node.class = captureClassPart(walk, visit, syntax);

  const { variables, edits } = captureVariables(walk, visit, source, syntax);
  walk.functions.push({
    visit,
    node,
    source,
    syntax,
    isStrict: isSelfContained || source.isStrict,
    variables,
    edits,
    home: syntax.usesSuper ? home : undefined,
  });
  return node;
}

/** The commonest callback names nothing but standard globals. It spares a short script the debugger's start-up. */
function needsNoFile(source: FunctionSource, syntax: FunctionSyntax): boolean {
  const isPlain = syntax.form === 'arrow' && syntax.isStrictSafe && !syntax.usesThis;
  return (
    isPlain &&
    !syntax.usesMeta &&
    !syntax.outerPrivateName &&
    !syntax.usesNewTarget &&
    !syntax.dynamicImports &&
    addedKeys(source.fn, syntax).length === 0 &&
    syntax.free.every(({ name }) => !source.lookUp(name) && isStandardGlobal(name))
  );
}

function standardValue<T>(fn: object, key: string, fallback: T): T {
  const value: unknown = Object.getOwnPropertyDescriptor(fn, key)?.value;
  return typeof value === typeof fallback ? (value as T) : fallback;
}

/** The properties that running a function's text doesn't make. A static field's initialiser runs again instead. */
function addedKeys(fn: object, syntax: FunctionSyntax): PropertyKey[] {
  return Reflect.ownKeys(fn).filter(key => {
    if (key === 'prototype')
      return syntax.form === 'function' && !types.isGeneratorFunction(fn) && !prototypeOfClass(fn);
    if (key === 'arguments' || key === 'caller' || isAsMade(fn, key)) return false;
    if (syntax.form !== 'class') return true;
    const isField = syntax.staticFields.has(key as string) || syntax.staticFields.has(undefined);
    return !isField && !isWrittenIn(syntax.text, fn, key);
  });
}

/** A name or length that `FunctionNode` says all about. */
function isAsMade(fn: object, key: PropertyKey): boolean {
  if (key !== 'name' && key !== 'length') return false;
  const { value, writable, enumerable } = Object.getOwnPropertyDescriptor(fn, key) as PropertyDescriptor;
  return typeof value === (key === 'name' ? 'string' : 'number') && !writable && !enumerable;
}

function isWrittenIn(classText: string, holder: object, key: PropertyKey): boolean {
  const descriptor = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
  const parts = PARTS.map(part => descriptor[part]).filter(part => part !== undefined);
  const isMethod = (part: unknown) => typeof part === 'function' && classText.includes(textOf(part));
  return !descriptor.enumerable && parts.length > 0 && parts.every(isMethod);
}

function captureClassPart(walk: Walk, visit: Visit, syntax: FunctionSyntax): ClassPart {
  const Class = visit.value as object;
  const prototype = prototypeOfClass(Class) ?? Reflect.get(Class, 'prototype');
  const keys = Reflect.ownKeys(prototype).filter(
    key => key !== 'constructor' && !(syntax.form === 'class' && isWrittenIn(syntax.text, prototype, key)),
  );
  captureDeclaration(walk, visit, prototype);
  return {
    ...valueClassName(Class),
    hasInitialisers: syntax.hasInitialisers,
    eagerVariables: [],
    prototypeParent: walk.slot(Object.getPrototypeOf(prototype), visit) as Slot,
    prototypeProperties: captureProperties(walk, visit, prototype, keys),
    prototypeLock: lockOf(prototype),
  };
}
