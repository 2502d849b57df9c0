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
import { driverOnly } from '../driver-only.js';
import { setClassVariable } from './class-variables.js';
import type { Container } from './container.js';
import { declareHooks, declareTransient } from './declarations.js';
import { Box, compileTemplate, type Made, makeFunction, type Setter } from './functions.js';
import { addProperties, makeShell } from './objects.js';
import { Origins } from './origins.js';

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
    return this.program.roots.map(slot => this.#whole(slot));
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
      case 'object': {
        const prototype = this.#shell(node.prototype) as object | null | undefined;
        if (prototype !== undefined && !node.base) return Object.create(prototype);
        const shell = makeShell(node, this.#shells(node.arguments));
        return prototype === undefined ? shell : Object.setPrototypeOf(shell, prototype);
      }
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
        return new Box();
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
      case 'constructed':
        return Reflect.construct(this.#whole(node.class) as new () => object, [this.#whole(node.argument)]);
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

  #fill(node: GraphNode, index: number): void {
    const value = this.#values[index] as object;
    const assign = (key: string, slot: Slot) => this.#attempt(() => Reflect.set(value, key, this.#shell(slot)));
    if (node.kind === 'object') this.#attempt(() => this.#fillObject(node, value));
    else if (node.kind === 'function') this.#fillFunction(node, this.#functions.get(index) as Made);
    else if (node.kind === 'bound') this.#attempt(() => addProperties(value, this.#shells(node.properties)));
    else if (node.kind === 'box') assign('value', node.value);
    else if (node.kind === 'singleton' || node.kind === 'lazy') assign('factory', node.factory);
    if (node.kind === 'lazy') assign('dispose', node.dispose);
    if (node.kind === 'box' && node.isConstant) Object.freeze(value);
    // What a shell was made from may have been left unfilled by a walk further out.
    if (node.kind === 'member') this.#shell(node.holder);
  }

  #fillObject(node: ObjectNode, object: object): void {
    // Everything that can be postponed comes first, so that the object is filled once and in order.
    const [items, properties, fields] = [node.items, node.properties, node.transient].map(slots => this.#shells(slots));
    if (node.base) kindAt(node.base).fill?.(object, items);
    addProperties(object, properties);
    if (fields.length > 0) transient(object, ...(fields as PropertyKey[]));
    if (node.lock) (Object[node.lock] as (object: object) => object)(object);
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
    inherit(home, node.superBase);
    inherit(fn, node.parent);
    this.#attempt(() => addProperties(fn, this.#shells(node.properties)));
    if (!node.class) return;
    const { prototype } = fn as { prototype: object };
    const { prototypeParent, prototypeProperties } = node.class;
    inherit(prototype, prototypeParent);
    this.#attempt(() => addProperties(prototype, this.#shells(prototypeProperties)));
  }

  #compiled(node: FunctionNode) {
    const { templates } = this.container;
    const template = this.program.templates[node.template];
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
