import { types } from 'node:util';
import { type Unserializable, whyUnserializable } from '../../../core/codec/unserializable.js';
import type { Accumulator } from '../../../core/lifetimes/accumulator.js';
import type { GraphNode, Origin, Ref, Slot } from '../../../core/protocol/code.js';
import { isObject } from '../../../core/sharing/property-path.js';
import type { CallSite } from '../../call-site.js';
import { FunctionSource } from '../homes/function-source.js';
import { type Home, Homes, packageEntryOf } from '../homes/homes.js';
import { classOfPrototype } from '../homes/members.js';
import { type CapturedFunction, captureFunction, ON_EXECUTOR } from './functions.js';
import { captureHandle, captureSymbol, type StoredBroadcast } from './handles.js';
import type { SideTable } from './hidden-state.js';
import type { ModuleRequest } from './module-request.js';
import { captureObject } from './objects.js';
import { addReachableEntries, type WeakCopy } from './weak.js';

/** How a value was reached. `inside` is by a link that the user never wrote, such as a prototype. */
export type Via = 'variable' | 'property' | 'inside';

/** The first, and so a shortest, way to a value. */
export interface Visit {
  value: unknown;
  index: number;
  /** Missing for a root. */
  parent?: Visit;
  via: Via;
  key?: PropertyKey;
  site: CallSite;
}

export interface Culprit {
  visit: Visit;
  what: string;
  kind: Unserializable['kind'] | 'function';
  /** Where the kind alone doesn't tell. */
  remedy?: string;
}

/** Turns everything that some values reach into a list of nodes, breadth first, running none of the user's code. */
export class Walk {
  readonly nodes: GraphNode[] = [];
  readonly culprits: Culprit[] = [];
  readonly functions: CapturedFunction[] = [];
  /** Declarations and named classes: no root points to them, but they must be revived. */
  readonly setup: Ref[] = [];
  readonly modules: { request: ModuleRequest; lazy: boolean }[] = [];
  readonly broadcasts = new Map<string, StoredBroadcast>();
  readonly accumulators = new Map<number, Accumulator>();
  /** The transient fields of a node. */
  readonly leftBehind = new Map<number, string[]>();
  /** By prototype. */
  readonly declarations = new Map<object, Ref | undefined>();
  /** The classes of which the executor constructs an instance. */
  readonly constructed = new Set<object>();
  /** The copies of the exports of driver code, which hold only the members that are named. */
  readonly partialExports = new Map<object, { ref: Ref; names: Set<string> }>();
  /** What only seems to have a home: the driver has put it on a standard object. */
  homeless = new Set<unknown>();
  readonly weakCopies: WeakCopy[] = [];
  /** By class. */
  readonly sideTables = new Map<object, SideTable[]>();
  readonly #trials = new Map<object, boolean>();
  #isTrial = false;
  readonly #refs = new Map<unknown, Ref>();
  readonly #standIns = new Set<unknown>();
  readonly #sources = new Map<object, FunctionSource>();
  readonly #moduleIndices = new Map<string, number>();
  #pending: Visit[] = [];
  #homes: Homes | undefined;

  /** A broadcast copies even the data that a module holds. */
  constructor(readonly copiesModuleData = false) {}

  get homes(): Homes {
    this.#homes ??= new Homes();
    return this.#homes;
  }

  root(value: unknown, site: CallSite): Slot {
    return this.#slot(value, site, undefined, 'inside', undefined);
  }

  slot(value: unknown, parent: Visit, via: Via = 'inside', key?: PropertyKey): Slot {
    return this.#slot(value, parent.site, parent, via, key);
  }

  add(node: GraphNode): Ref {
    return { ref: this.nodes.push(node) - 1 };
  }

  /** Visits all that has been reached so far. */
  run(): void {
    while (this.#pending.length > 0) {
      const level = this.#pending;
      this.#pending = [];
      for (const visit of level) if (!this.#standIns.has(visit.value)) this.nodes[visit.index] = this.#nodeOf(visit);
      if (this.#pending.length === 0) addReachableEntries(this);
    }
    for (const { node, home } of this.functions) {
      const ref = this.#refs.get(home);
      if (ref && this.nodes[ref.ref].kind === 'object') node.home = ref;
    }
  }

  /** Whether a task can get at a value, as far as the walk has come. */
  isReachable(value: unknown): boolean {
    if (this.#refs.has(value) || this.homes.publicHome(value) || this.homes.privateHome(value)) return true;
    const Class = typeof value === 'object' && value !== null ? classOfPrototype(value) : undefined;
    return Class !== undefined && this.isReachable(Class);
  }

  /** Tries a value out on the side. All values of one `family` are taken to be alike. */
  canCarry(family: object, value: unknown, { site }: Visit): boolean {
    if (this.#isTrial) return false;
    if (!this.#trials.has(family)) {
      const trial = new Walk(this.copiesModuleData);
      trial.#homes = this.homes;
      trial.homeless = this.homeless;
      trial.#isTrial = true;
      trial.root(value, site);
      trial.run();
      this.#trials.set(family, trial.culprits.length === 0);
    }
    return this.#trials.get(family) === true;
  }

  /** From now on a value is this node, also where it has been reached already. */
  standFor(value: object, node: () => GraphNode): Ref {
    const ref = this.#refs.get(value) ?? this.add({ kind: 'object' });
    this.#refs.set(value, ref);
    if (this.#standIns.size < this.#standIns.add(value).size) this.nodes[ref.ref] = node();
    return ref;
  }

  /** Gives a stand-in, so that the walk can go on to the other culprits. */
  refuse(visit: Visit, culprit: Omit<Culprit, 'visit'>): GraphNode {
    // What lies behind a function of Node's own means nothing to the user.
    let made: Visit | undefined;
    for (let step = visit.parent; step; step = step.parent) {
      if (this.nodes[step.index]?.kind === 'function' && this.sourceOf(step.value as object).isNodeInternal)
        made = step;
    }
    if (!made) this.culprits.push({ visit, ...culprit });
    else if (!this.culprits.some(other => other.visit === made))
      this.culprits.push({ visit: made, what: 'a function that Node made', kind: 'function', remedy: ON_EXECUTOR });
    return { kind: 'object' };
  }

  sourceOf(fn: object): FunctionSource {
    let source = this.#sources.get(fn);
    if (!source) {
      source = new FunctionSource(fn);
      this.#sources.set(fn, source);
    }
    return source;
  }

  moduleIndex(request: ModuleRequest, lazy = false): number {
    const key = JSON.stringify(request);
    let index = this.#moduleIndices.get(key);
    if (index === undefined) {
      const entry = 'file' in request ? packageEntryOf(request.file) : undefined;
      if (entry && 'file' in request && entry !== request.file) this.moduleIndex({ file: entry });
      index = this.modules.push({ request, lazy }) - 1;
      this.#moduleIndices.set(key, index);
    }
    this.modules[index].lazy &&= lazy;
    return index;
  }

  reference(home: Home): GraphNode {
    const origin: Origin =
      home.in === 'exports'
        ? { in: 'exports', module: this.moduleIndex({ file: home.file }), view: home.view }
        : home.in === 'variable'
          ? { in: 'variable', module: this.moduleIndex({ file: home.file }), name: home.name }
          : { in: home.in };
    const expected = [...(home.in === 'variable' ? [home.name] : []), ...home.path].join('.');
    return { kind: 'reference', origin, path: home.path, enclosed: home.enclosed, expected };
  }

  /** From now on the value goes by reference, however it is reached. */
  referTo(value: unknown, home: Home): Ref {
    const ref = this.#refs.get(value) ?? this.add(this.reference(home));
    this.#refs.set(value, ref);
    return ref;
  }

  #slot(value: unknown, site: CallSite, parent: Visit | undefined, via: Via, key: PropertyKey | undefined): Slot {
    if (!isObject(value) && typeof value !== 'symbol') return value as Slot;
    let ref = this.#refs.get(value);
    if (!ref) {
      ref = this.add({ kind: 'object' });
      this.#refs.set(value, ref);
      this.#pending.push({ value, index: ref.ref, parent, via, key, site });
    }
    return ref;
  }

  #nodeOf(visit: Visit): GraphNode {
    const value = visit.value as object | symbol;
    const home = this.#homeOf(visit);
    if (home) return this.reference(home);
    if (typeof value === 'symbol') return captureSymbol(value);
    if (types.isProxy(value)) return this.refuse(visit, whyUnserializable(value) as Unserializable);
    if (typeof value === 'function') return captureFunction(this, visit);
    const Class = classOfPrototype(value);
    if (Class) return { kind: 'member', holder: this.slot(Class, visit), key: 'prototype', part: 'value' };
    return captureHandle(this, visit) ?? captureObject(this, visit);
  }

  #homeOf({ value, parent, via }: Visit): Home | undefined {
    if (this.homeless.has(value)) return undefined;
    const home = this.homes.publicHome(value) ?? this.homes.privateHome(value);
    if (!home || typeof value !== 'object' || home.in === 'global' || classOfPrototype(value as object)) return home;
    // A root that is data, such as the zero of a fold, is fresh in each task wherever it came from.
    if (!parent) return undefined;
    const isSentinel = home.in === 'variable' && Object.isFrozen(value);
    return this.copiesModuleData && via !== 'inside' && !isSentinel ? undefined : home;
  }
}
