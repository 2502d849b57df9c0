import { types } from 'node:util';
import { builtInBase, builtInPosition } from '../../core/codec/built-ins.js';
import { classNameOf, withArticle } from '../../core/codec/class-name.js';
import { whyUnserializable } from '../../core/codec/unserializable.js';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  type GraphNode,
  type ObjectNode,
  type Properties,
  type Ref,
  WRITABLE,
} from '../../core/protocol/code.js';
import { hooksFor, ownHooks, saveInstance } from '../../core/sharing/serializable.js';
import { ownTransientFields, transientFieldsOf } from '../../core/sharing/transient.js';
import { classOfPrototype } from './function-source.js';
import { namedKeys } from './inspector.js';
import type { Visit, Walk } from './walk.js';

const MAX_INDICES_LISTED = 4096;

export function captureObject(walk: Walk, visit: Visit): GraphNode {
  const object = visit.value as object;
  const prototype: object | null = Object.getPrototypeOf(object);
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
  const why = whyUnserializable(object) ?? meetClass(walk, prototype);
  if (why) return walk.refuse(visit, why);

  const node: ObjectNode = { kind: 'object' };
  const keys = captureContents(walk, visit, node);
  const usual = node.brand && node.brand !== 'error' ? builtInBase(prototype).prototype : Object.prototype;
  if (prototype !== usual || (node.brand && usual === Object.prototype)) {
    node.prototype = walk.slot(prototype, visit) as Ref | null;
  }
  const transient = transientFieldsOf(object);
  if (keys.length > 0) node.properties = captureProperties(walk, visit, object, keys, transient);
  if (transient) {
    const names = keys.filter(key => transient.has(key)).map(key => `${classNameOf(prototype)}.${String(key)}`);
    walk.leftBehind.set(visit.index, names);
    node.transient = Array.from(ownTransientFields(object) ?? [], key => walk.slot(key, visit));
  }
  if (!Object.isExtensible(object) && !types.isModuleNamespaceObject(object)) {
    node.lock = Object.isFrozen(object) ? 'freeze' : Object.isSealed(object) ? 'seal' : 'preventExtensions';
  }
  return node;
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

export function textOf(fn: unknown): string {
  return typeof fn === 'function' ? Function.prototype.toString.call(fn) : '';
}

function isNative(fn: unknown): boolean {
  return textOf(fn).endsWith('{ [native code] }');
}

function attributesOf({ enumerable, configurable }: PropertyDescriptor): PropertyDescriptor {
  return { enumerable, configurable };
}

/** Lets an instance keep its module's private symbols and sentinels. Refuses a class that Node keeps to itself. */
function meetClass(walk: Walk, prototype: object | null): { what: string; kind: 'native' } | undefined {
  for (let link = prototype; link && builtInPosition(link) === undefined; link = Object.getPrototypeOf(link)) {
    const Class = classOfPrototype(link);
    if (!Class) continue;
    const source = walk.sourceOf(Class);
    if (source.isNodeInternal && !walk.homes.publicHome(Class)) {
      return { what: withArticle(classNameOf(prototype)), kind: 'native' };
    }
    walk.homes.meet(source);
  }
  return undefined;
}

/** Puts an object's internal state in its node, and gives the keys of the properties that remain. */
function captureContents(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const object = visit.value as object;
  const brand = (kind: ObjectNode['brand'], ...values: unknown[]) => {
    node.brand = kind;
    if (values.length > 0) node.arguments = values.map(value => walk.slot(value, visit));
  };
  if (Array.isArray(object) || types.isArgumentsObject(object)) return captureArray(walk, visit, node);
  if (ArrayBuffer.isView(object)) return captureView(walk, visit, node);
  const prototype: object | null = Object.getPrototypeOf(object);
  if (prototype === Object.prototype) return Reflect.ownKeys(object);

  if (types.isMap(object)) {
    brand('map');
    node.items = [];
    for (const [key, value] of Map.prototype.entries.call(object)) {
      const name = typeof key === 'string' || typeof key === 'number' ? key : '…';
      node.items.push(walk.slot(key, visit, 'property', 'keys()'), walk.slot(value, visit, 'property', `get(${name})`));
    }
  } else if (types.isSet(object)) {
    brand('set');
    node.items = Array.from(Set.prototype.values.call(object), item => walk.slot(item, visit, 'property', 'values()'));
  } else if (types.isDate(object)) {
    brand('date', Date.prototype.getTime.call(object));
  } else if (types.isRegExp(object)) {
    // The constructor reads a RegExp's internal slots, not a subclass's getters.
    const { source, flags } = new RegExp(object);
    brand('regexp', source, flags);
  } else if (types.isNativeError(object)) {
    brand('error');
  } else if (types.isBoxedPrimitive(object)) {
    brand('boxed', (builtInBase(prototype).prototype as object).valueOf.call(object));
    if (types.isStringObject(object)) return Reflect.ownKeys(object).slice(object.length + 1);
  } else if (types.isArrayBuffer(object)) {
    brand('arrayBuffer', Reflect.get(object, 'resizable') ? Reflect.get(object, 'maxByteLength') : undefined);
    node.bytes = new Uint8Array(object).slice();
  } else if (object instanceof URL || object instanceof URLSearchParams) {
    const Class = object instanceof URL ? URL : URLSearchParams;
    brand(Class === URL ? 'url' : 'urlSearchParams', Class.prototype.toString.call(object));
    return Object.getOwnPropertyNames(object);
  }
  return Reflect.ownKeys(object);
}

function captureArray(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const array = visit.value as unknown[];
  const { length } = array;
  node.brand = 'array';
  const items: unknown[] = [];
  while (items.length < length) {
    const descriptor = Object.getOwnPropertyDescriptor(array, items.length);
    if (!descriptor?.enumerable || !('value' in descriptor)) break;
    items.push(descriptor.value);
  }
  const isDense = items.length === length;
  if (isDense) node.items = items.map((item, index) => walk.slot(item, visit, 'property', index));
  else node.arguments = [length];
  const keys = isDense ? keysBeyondIndices(array, length) : Reflect.ownKeys(array);
  return Array.isArray(array) ? keys.filter(key => key !== 'length') : [];
}

function captureView(walk: Walk, visit: Visit, node: ObjectNode): PropertyKey[] {
  const view = visit.value as ArrayBufferView;
  const Class = builtInBase(Object.getPrototypeOf(view));
  const length = types.isTypedArray(view) ? view.length : view.byteLength;
  node.brand = 'view';
  if (Class === Buffer && view.byteLength !== view.buffer.byteLength) {
    // Small Buffers are cut from a pool, whose other bytes are strangers'.
    node.arguments = [Class.name];
    node.bytes = Uint8Array.from(view as Buffer);
  } else {
    node.arguments = [Class.name, walk.slot(view.buffer, visit), view.byteOffset, length];
  }
  return keysBeyondIndices(view, types.isTypedArray(view) ? length : 0);
}

function keysBeyondIndices(object: object, length: number): PropertyKey[] {
  if (length <= MAX_INDICES_LISTED) return Reflect.ownKeys(object).slice(length);
  return [...namedKeys(object), ...Object.getOwnPropertySymbols(object)];
}
