import { decodeValue } from '../../core/codec/index.js';
import { kindAt } from '../../core/codec/kinds.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import type { Broadcast } from '../../core/lifetimes/broadcast.js';
import { LazyHandle } from '../../core/lifetimes/lazy.js';
import { SingletonHandle } from '../../core/lifetimes/singleton.js';
import {
  type FunctionNode,
  type GraphNode,
  isRef,
  type ObjectNode,
  type Program,
  refsOf,
  type Slot,
} from '../../core/protocol/code.js';
import { type Hooks, hooksForPrototype, restoreInstance, type SavedInstance } from '../../core/sharing/serializable.js';
import { transient } from '../../core/sharing/transient.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { driverOnly } from '../driver-only.js';
import { CapturedState } from './captured-state.js';
import { setClassVariable } from './class-variables.js';
import type { Container } from './container.js';
import { declareHooks, declareTransient, decorate, patch } from './declarations.js';
import { staticDifference } from './differences.js';
import { above, Box, ConstantBox, compileTemplate, type Made, makeFunction, type Setter } from './functions.js';
import { addProperties, addWeakEntry, dropStrayFields, lock, makeShell } from './objects.js';
import { Origins, sideTable } from './origins.js';
import { compileInside, setPrivateFields, withMembersOf } from './private-members.js';

const UNMADE = 0;
const MAKING = 1;
const SHELL = 2;
const FILLED = 3;

/** Thrown where a value is needed while it is still being made, as when a class's variable holds its own instance. */
const NOT_YET = Symbol('not yet');

/**
 * Builds one copy of a program's values. Each is made as a shell and filled later, so cycles need no special case
 * and depth needs no stack. Only classes and restored objects run code when they are made, and need their inputs whole.
 */
export class Builder {
  readonly #values: unknown[];
  readonly #states: Uint8Array;
  readonly #functions = new Map<number, Made>();
  readonly #origins: Origins;
  #unfilled: number[] = [];
  #postponed: (() => void)[] = [];
  #classesUnderway = 0;

  constructor(
    readonly program: Program,
    readonly container: Container,
    readonly broadcasts: ReadonlyMap<string, Broadcast<unknown>>,
  ) {
    this.#values = new Array(program.nodes.length);
    this.#states = new Uint8Array(program.nodes.length);
    this.#origins = new Origins(container.modules, program.modules);
  }

  build(): unknown[] {
    for (const slot of this.program.setup) this.#whole(slot);
    for (const field of this.program.staticFields) {
      const path = staticDifference(this.#whole(field.class) as object, field);
      if (path) currentTask()?.notices.add(`state:the static field '${path}'`);
    }
    return this.program.roots.map(slot => this.#whole(slot));
  }

  /** From now on, a change to what was built is state that the task keeps. */
  watch(task: TaskScope): void {
    CapturedState.watch(task, this.program, this.#values, this.#functions);
  }

  /** The value, with all that it reaches filled, as far as a cycle allows. */
  #whole(slot: Slot): unknown {
    const outer = this.#unfilled;
    this.#unfilled = [];
    try {
      const value = this.#shell(slot);
      do {
        for (let index = this.#unfilled.pop(); index !== undefined; index = this.#unfilled.pop()) {
          if (this.#states[index] === FILLED) continue;
          this.#states[index] = FILLED;
          this.#fill(this.program.nodes[index], index);
        }
        for (const step of this.#postponed.splice(0)) this.#attempt(step);
      } while (this.#unfilled.length > 0);
      return value;
    } finally {
      this.#unfilled = outer;
    }
  }

  #shell(slot: Slot): unknown {
    if (!isRef(slot)) return slot;
    const { ref } = slot;
    if (this.#states[ref] === MAKING) throw NOT_YET;
    if (this.#states[ref] === UNMADE) {
      this.#states[ref] = MAKING;
      try {
        this.#values[ref] = this.#make(this.program.nodes[ref], ref);
        this.#states[ref] = SHELL;
      } catch (error) {
        this.#states[ref] = UNMADE;
        throw error;
      }
    }
    if (this.#states[ref] === SHELL) this.#unfilled.push(ref);
    return this.#values[ref];
  }

  #shells(slots: readonly Slot[] = []): unknown[] {
    return slots.map(slot => this.#shell(slot));
  }

  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (error !== NOT_YET) throw error;
      this.#postponed.push(step);
    }
  }

  #make(node: GraphNode, index: number): unknown {
    const { container } = this;
    switch (node.kind) {
      case 'object':
        return this.#makeObject(node);
      case 'function': {
        const made = node.class
          ? this.#defineClass(node, index)
          : makeFunction(this.#compiled(node), node, this.#shell(node.self));
        this.#functions.set(index, made);
        return made.fn;
      }
      case 'bound':
        return Function.prototype.bind.call(
          this.#shell(node.target) as () => unknown,
          this.#shell(node.self),
          ...this.#shells(node.arguments),
        );
      case 'data':
        return decodeValue(node.bytes);
      case 'symbol':
        if (node.id === undefined) return Symbol.for(node.description as string);
        return container.symbols.get(node.id) ?? container.symbols.set(node.id, Symbol(node.description));
      case 'member':
        return Object.getOwnPropertyDescriptor(this.#shell(node.holder), this.#shell(node.key) as PropertyKey)?.[
          node.part
        ];
      case 'reference':
        return this.#origins.reference(node);
      case 'binding':
        return this.#origins.binding(node);
      case 'loader':
        return this.#origins.loader(node);
      case 'box':
        return node.isConstant ? new ConstantBox() : new Box();
      case 'declaration': {
        const { constructor: Class } = this.#whole(node.prototype) as { constructor: new () => object };
        if (node.hooks) declareHooks(Class, this.#whole(node.hooks) as Hooks);
        declareTransient(Class, this.#shells(node.transient) as PropertyKey[]);
        return Class;
      }
      case 'saved': {
        const prototype = this.#whole(node.prototype) as object;
        this.#whole(node.declaration);
        return restoreInstance(
          prototype,
          this.#whole(node.state) as SavedInstance,
          hooksForPrototype(prototype) as Hooks,
        );
      }
      case 'called':
        return Reflect.apply(
          this.#whole(node.fn) as () => unknown,
          undefined,
          node.arguments.map(slot => this.#whole(slot)),
        );
      case 'decorated':
        return decorate(this.#whole(node.class) as object, this.#whole(node.apply));
      case 'patch':
        return patch(
          this.#shell(node.holder) as object,
          node.properties.map(slot => this.#whole(slot)),
        );
      case 'enclosed':
        return sideTable(this.#shell(node.around) as object, node.name);
      case 'named-class':
        return this.#nameClass(node.id, this.#shell(node.prototype) as object);
      case 'singleton':
        return (
          container.singletons.get(node.id) ?? container.singletons.set(node.id, new SingletonHandle(node.id, unset))
        );
      case 'lazy':
        return new LazyHandle(node.id, unset, undefined);
      case 'driver-only':
        return new (driverOnly(node.name))();
      case 'broadcast':
        return this.broadcasts.get(node.id);
      case 'accumulator':
        return Accumulator.fromWire(this.#whole(node.state));
    }
  }

  #makeObject(node: ObjectNode): object {
    const prototype = this.#shell(node.prototype) as object | null | undefined;
    const shell = makeShell(
      node,
      prototype,
      this.#shells(node.made ? [node.made.by, ...node.made.arguments] : node.arguments),
    );
    return node.privates
      ? withMembersOf(this.#shells(node.privates.map(each => each.class)) as object[], shell)
      : shell;
  }

  #fill(node: GraphNode, index: number): void {
    const value = this.#values[index] as object;
    const assign = (key: string, slot: Slot) => this.#attempt(() => Reflect.set(value, key, this.#shell(slot)));
    if (node.kind === 'object') this.#attempt(() => this.#fillObject(node, value));
    else if (node.kind === 'function') this.#fillFunction(node, this.#functions.get(index) as Made);
    else if (node.kind === 'bound') this.#attempt(() => addProperties(value, this.#shells(node.properties)));
    else if (node.kind === 'box') assign(node.isConstant ? 'constant' : 'value', node.value);
    else if (node.kind === 'singleton' || node.kind === 'lazy') assign('factory', node.factory);
    if (node.kind === 'lazy') assign('dispose', node.dispose);
    // What a shell was made from may have been left unfilled by a walk further out.
    if (node.kind === 'member') this.#shell(node.holder);
  }

  #fillObject(node: ObjectNode, object: object): void {
    // Everything that can be postponed comes first, so that the object is filled once and in order.
    const [items, properties, fields] = [node.items, node.properties, node.transient].map(slots => this.#shells(slots));
    const privates = node.privates?.map(({ values }) => this.#shells(values));
    const sideEntries = node.sideEntries?.map(entry => this.#shells(entry));
    if (node.base) kindAt(node.base).fill?.(object, items);
    else for (let at = 0; at < items.length; at += 2) addWeakEntry(object, items[at], items[at + 1]);
    for (const [table, value] of sideEntries ?? []) addWeakEntry(table as object, object, value);
    for (const [at, { class: Class, names }] of node.privates?.entries() ?? [])
      setPrivateFields(this.#shell(Class) as object, object, names, privates?.[at] ?? []);
    if (node.privates) dropStrayFields(object, properties);
    addProperties(object, properties);
    if (fields.length > 0) transient(object, ...(fields as PropertyKey[]));
    lock(object, node.lock);
  }

  #fillFunction(node: FunctionNode, { fn, setters, home }: Made): void {
    for (const [position, slot] of node.variables.entries()) {
      const set = setters[position];
      this.#attempt(() => (node.class ? setClassVariable(set, this.#shell(slot)) : set(this.#shell(slot))));
    }
    const inherit = (object: object, parent: Slot) => {
      if (parent !== undefined)
        this.#attempt(() => Reflect.setPrototypeOf(object, this.#shell(parent) as object | null));
    };
    if (!node.home) inherit(home, node.superBase);
    else this.#attempt(() => Reflect.setPrototypeOf(home, above(this.#shell(node.home) as object)));
    inherit(fn, node.parent);
    this.#attempt(() => lock(addProperties(fn, this.#shells(node.properties)), node.lock));
    if (!node.class) return;
    const { prototype } = fn as { prototype: object };
    const { prototypeParent, prototypeProperties, prototypeLock } = node.class;
    inherit(prototype, prototypeParent);
    this.#attempt(() => lock(addProperties(prototype, this.#shells(prototypeProperties)), prototypeLock));
  }

  #compiled(node: FunctionNode) {
    const { templates } = this.container;
    const template = this.program.templates[node.template];
    if (node.within) return compileInside(this.#shell(node.within) as object, template);
    return templates.get(template.key) ?? templates.set(template.key, compileTemplate(template));
  }

  /** Once per container. Later tasks only give its variables their own values. */
  #defineClass(node: FunctionNode, index: number): Made {
    const { id, key, hasInitialisers, eagerVariables } = node.class as NonNullable<FunctionNode['class']>;
    const template = this.program.templates[node.template].key;
    const parent = this.#shell(node.parent);
    let made = this.container.classes.get(key);
    if (made?.template !== template || made.parent !== parent) {
      if (hasInitialisers && this.#classesUnderway > 0 && this.#needsWhatIsUnderway(index)) throw NOT_YET;
      const prepare = (setters: Setter[]) => {
        for (const position of eagerVariables)
          this.#attempt(() => setters[position](this.#whole(node.variables[position])));
      };
      this.#classesUnderway++;
      try {
        made = this.container.classes.set(key, {
          ...makeFunction(this.#compiled(node), node, undefined, prepare),
          template,
          parent,
        });
      } finally {
        this.#classesUnderway--;
      }
    }
    this.#nameClass(id, Reflect.get(made.fn, 'prototype'));
    return made;
  }

  /** Of two classes that know each other, the one that came first on the driver is defined first. */
  #needsWhatIsUnderway(index: number): boolean {
    const { nodes } = this.program;
    const reached = new Set([index]);
    for (const at of reached) {
      if (at !== index && this.#states[at] === MAKING && nodes[at].kind === 'function') return true;
      for (const next of refsOf(nodes[at])) reached.add(next);
    }
    return false;
  }

  #nameClass(id: string, prototype: object): object {
    this.container.classIds.set(prototype, id);
    return this.container.prototypes.set(id, prototype);
  }
}

function unset(): never {
  throw new ReferenceError('A static initialiser used a factory that needs the very class that is being defined');
}
