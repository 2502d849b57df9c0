import { types } from 'node:util';
import { classNameOf, textOf, withArticle } from '../../../core/class-name.js';
import { BUILT_INS } from '../../../core/codec/built-ins.js';
import { kindAt, kindPositionOf } from '../../../core/codec/kinds.js';
import { namedPrototypeOf } from '../../../core/codec/parts.js';
import { whyUnserializable } from '../../../core/codec/unserializable.js';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  type GraphNode,
  type Lock,
  type ObjectNode,
  type Properties,
  type Ref,
  WRITABLE,
} from '../../../core/protocol/code.js';
import { keysBesideIndices } from '../../../core/sharing/inspector.js';
import { isObject } from '../../../core/sharing/property-path.js';
import { hooksFor, ownHooks, saveInstance } from '../../../core/sharing/serializable.js';
import { ownTransientFields, transientFieldsOf } from '../../../core/sharing/transient.js';
import { classesOf, classOfPrototype } from '../homes/members.js';
import { zodConstruction } from '../tools/zod.js';
import { capturePrivateFields, captureSideEntries } from './hidden-state.js';
import { remadeObject } from './remade.js';
import type { Visit, Walk } from './walk.js';
import { captureWeak } from './weak.js';

const MAX_INDICES_LISTED = 4096;
const ARRAY = BUILT_INS.indexOf(Array);

export function captureObject(walk: Walk, visit: Visit): GraphNode {
  const object = visit.value as object;
  const prototype = namedPrototypeOf(object);
  const hooks = hooksFor(object);
  if (hooks) {
    let covered = prototype as object;
    while (!ownHooks(covered)) covered = Object.getPrototypeOf(covered);
    return {
      kind: 'saved',
      prototype: walk.slot(prototype, visit),
      declaration: captureDeclaration(walk, visit, covered),
      state: walk.slot(saveInstance(object, hooks), visit),
    };
  }
  const node: ObjectNode = { kind: 'object' };
  const why = whyUnserializable(object);
  if (why?.kind === 'native') node.made = remadeObject(walk, visit);
  const isCarried =
    node.made ||
    (why?.kind === 'weak' && captureWeak(walk, visit, node)) ||
    (why?.kind === 'private' && capturePrivateFields(walk, visit, node));
  const refusal = (isCarried ? undefined : why) ?? (node.made ? undefined : meetClasses(walk, prototype));
  if (refusal) return walk.refuse(visit, refusal);
  constructFirst(walk, visit);

  const base = kindPositionOf(object, prototype);
  if (base > 0) node.base = base;
  const keys = captureContents(walk, visit, node);
  if (node.made || prototype !== BUILT_INS[base]?.prototype) {
    node.prototype = walk.slot(prototype, visit) as Ref | null;
    node.sideEntries = captureSideEntries(walk, visit, why?.kind === 'private');
  }
  const transient = transientFieldsOf(object);
  if (keys.length > 0) node.properties = captureProperties(walk, visit, object, keys, transient);
  if (transient) {
    const names = keys.filter(key => transient.has(key)).map(key => `${classNameOf(prototype)}.${String(key)}`);
    walk.leftBehind.set(visit.index, names);
    node.transient = Array.from(ownTransientFields(object) ?? [], key => walk.slot(key, visit));
  }
  if (!Object.isExtensible(object) && !types.isModuleNamespaceObject(object)) node.lock = lockOf(object);
  return node;
}

export function lockOf(object: object): Lock | undefined {
  if (Object.isExtensible(object)) return undefined;
  return Object.isFrozen(object) ? 'freeze' : Object.isSealed(object) ? 'seal' : 'preventExtensions';
}

export function captureProperties(
  walk: Walk,
  visit: Visit,
  holder: object,
  keys: readonly PropertyKey[],
  transient?: ReadonlySet<PropertyKey>,
): Properties {
  const properties: Properties = [];
  for (const key of keys) {
    let descriptor = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
    if (transient?.has(key)) descriptor = { value: undefined, writable: true, ...attributesOf(descriptor) };
    // Newer engines keep a stack behind a native accessor.
    else if (key === 'stack' && descriptor.get && descriptor.set && isNative(descriptor.get)) {
      descriptor = { value: Reflect.get(holder, key), writable: true, ...attributesOf(descriptor) };
    }
    const flags = (descriptor.enumerable ? ENUMERABLE : 0) | (descriptor.configurable ? CONFIGURABLE : 0);
    const slotOf = (value: unknown) => walk.slot(value, visit, 'property', key);
    if ('value' in descriptor) {
      properties.push(flags | (descriptor.writable ? WRITABLE : 0), walk.slot(key, visit), slotOf(descriptor.value));
    } else {
      properties.push(flags | ACCESSOR, walk.slot(key, visit), slotOf(descriptor.get), slotOf(descriptor.set));
    }
  }
  return properties;
}

/** What `transient` and `serializable` said of exactly this class, to be said again on the executor. */
export function captureDeclaration(walk: Walk, visit: Visit, prototype: object): Ref | undefined {
  if (walk.declarations.has(prototype)) return walk.declarations.get(prototype);
  const classText = textOf(classOfPrototype(prototype));
  const declared = ownHooks(prototype);
  // Hooks in a static block may use #private names, and come along with the class anyway.
  const hooks = declared && !classText.includes(textOf(declared.save)) ? declared : undefined;
  const transient = ownTransientFields(prototype);
  let ref: Ref | undefined;
  if (hooks || transient) {
    ref = walk.add({
      kind: 'declaration',
      prototype: walk.slot(prototype, visit),
      hooks: walk.slot(hooks, visit),
      transient: Array.from(transient ?? [], key => walk.slot(key, visit)),
    });
    walk.setup.push(ref);
  }
  walk.declarations.set(prototype, ref);
  return ref;
}

function isNative(fn: unknown): boolean {
  return textOf(fn).endsWith('{ [native code] }');
}

function attributesOf({ enumerable, configurable }: PropertyDescriptor): PropertyDescriptor {
  return { enumerable, configurable };
}

/** Lets an instance keep its module's private symbols and sentinels. Refuses a class that Node keeps to itself. */
function meetClasses(walk: Walk, prototype: object | null): { what: string; kind: 'native' } | undefined {
  for (const Class of classesOf(prototype)) {
    const source = walk.sourceOf(Class);
    if (source.isNodeInternal && !walk.homes.publicHome(Class)) {
      return { what: withArticle(classNameOf(prototype)), kind: 'native' };
    }
    walk.homes.meet(source);
  }
  return undefined;
}

/** Puts an object's inner state in its node, and gives the keys of the properties that remain. */
function captureContents(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const object = visit.value as object;
  // Node keeps a codec's workings under symbols.
  if (node.made) return Object.getOwnPropertyNames(object);
  if (types.isArgumentsObject(object)) node.isArguments = true;
  if (node.isArguments) return Reflect.ownKeys(object).filter(key => key !== 'callee');
  if (node.base === undefined) return Reflect.ownKeys(object);
  if (node.base === ARRAY) return captureArray(walk, visit, node);
  if (ArrayBuffer.isView(object)) return captureView(walk, visit, node);

  const kind = kindAt(node.base);
  if (types.isArrayBuffer(object)) node.bytes = new Uint8Array(object).slice();
  else node.arguments = kind.head?.(object).map(part => walk.slot(part, visit));
  const isMap = types.isMap(object);
  node.items = kind.items?.(object).map((item, at, items) => {
    if (!isObject(item)) return walk.slot(item, visit);
    if (!isMap || at % 2 === 0) return walk.slot(item, visit, 'property', isMap ? 'keys()' : 'values()');
    return walk.slot(item, visit, 'property', getCall(items[at - 1]));
  });
  return kind.keys?.(object) ?? Reflect.ownKeys(object);
}

function getCall(key: unknown): string {
  return typeof key === 'string' ? `get('${key}')` : typeof key === 'number' ? `get(${key})` : 'get(…)';
}

/** Unlike a record's, an element may be a getter, which must not run. */
function captureArray(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const array = visit.value as unknown[];
  const { length } = array;
  const lock = lockOf(array);
  const items: unknown[] = [];
  while (items.length < length) {
    const descriptor = Object.getOwnPropertyDescriptor(array, items.length);
    if (!descriptor?.enumerable || !('value' in descriptor)) break;
    if (
      descriptor.writable === (lock === 'freeze') ||
      descriptor.configurable === (lock === 'freeze' || lock === 'seal')
    )
      break;
    items.push(descriptor.value);
  }
  const isDense = items.length === length;
  if (isDense) node.items = items.map((item, index) => walk.slot(item, visit, 'property', index));
  // An array that starts empty and grows has no holes, which keeps the callback's loops fast.
  node.arguments = [isDense ? 0 : length];
  const keys =
    isDense && length > MAX_INDICES_LISTED
      ? keysBesideIndices(array)
      : Reflect.ownKeys(array).slice(isDense ? length : 0);
  const hasFixedLength = !Object.getOwnPropertyDescriptor(array, 'length')?.writable;
  return [...keys.filter(key => key !== 'length'), ...(hasFixedLength ? ['length'] : [])];
}

/** Unlike a record's, views of one buffer still share it. */
function captureView(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const view = visit.value as ArrayBufferView;
  // Through the standard getters, since the view may have another prototype.
  const Class = BUILT_INS[node.base as number];
  const inner = (name: string) => Reflect.get(Class?.prototype as object, name, view);
  const length = inner(Class === DataView ? 'byteLength' : 'length');
  // Small Buffers are cut from a pool, whose other bytes are strangers'.
  if (Class === Buffer && length !== inner('buffer').byteLength) node.bytes = new Uint8Array(view as Buffer);
  else node.arguments = [walk.slot(inner('buffer'), visit), inner('byteOffset'), length];
  return kindAt(node.base as number).keys?.(view) ?? Reflect.ownKeys(view);
}

/** Has the executor construct one instance of a class that isn't ready until then. */
function constructFirst(walk: Walk, visit: Visit): void {
  const construction = zodConstruction(visit.value);
  if (!construction || walk.constructed.has(construction.Class)) return;
  walk.constructed.add(construction.Class);
  const values = [construction.Class, [construction.argument]].map(value => walk.slot(value, visit));
  // The walk meets a schema before its parts, which must be ready first.
  walk.setup.unshift(walk.add({ kind: 'called', fn: walk.slot(Reflect.construct, visit), arguments: values }));
}
