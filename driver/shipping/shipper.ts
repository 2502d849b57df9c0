import { isBuiltin } from 'node:module';
import { encodeValue } from '../../core/codec/index.js';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { Accumulator } from '../../core/lifetimes/accumulator.js';
import { Broadcast, type BroadcastOwner } from '../../core/lifetimes/broadcast.js';
import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { Code, Payload, Program, Slot, Template } from '../../core/protocol/code.js';
import type { ErrorData, Notice } from '../../core/protocol/task.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { declaredClasses } from '../../core/sharing/declared-classes.js';
import type { Store } from '../../core/store/store.js';
import type { Destination } from '../backends/backend.js';
import { addOnRefusal } from '../bundle/add-ons.js';
import { type Bundle, Bundler } from '../bundle/bundler.js';
import { CallSite } from '../call-site.js';
import { valueClassById } from '../closure/capture/class-names.js';
import type { CapturedFunction } from '../closure/capture/functions.js';
import { type StoredBroadcast, storedBroadcasts } from '../closure/capture/handles.js';
import { captureDeclaration } from '../closure/capture/objects.js';
import { isPlainData } from '../closure/capture/plain-data.js';
import { boxSharedVariables } from '../closure/capture/shared-variables.js';
import { templateOf } from '../closure/capture/templates.js';
import { Walk } from '../closure/capture/walk.js';
import { accumulatorsReached, type Footprint, footprintOf } from '../closure/diagnostics/footprint.js';
import { moduleVariables, staticFields } from '../closure/diagnostics/module-state.js';
import { refusal } from '../closure/diagnostics/refusal.js';
import { mapStack } from '../closure/diagnostics/stack-map.js';
import { Warnings } from '../closure/diagnostics/warnings.js';
import { classOfPrototype } from '../closure/homes/members.js';
import { DriverClasses } from './class-table.js';
import { decoratorWalks } from './decorators.js';
import { effectsOn, type Loaded } from './effects.js';
import { Payloads } from './payloads.js';
import { Renewals } from './renewals.js';
import { TaskCode } from './task-code.js';

/** A value that tasks need: a callback, a zero, a partitioner. */
export interface Root {
  value: unknown;
  site: CallSite;
}

/** Some roots as they were when they were captured. */
export interface Snapshot {
  /** Bundles and uploads what is new. */
  ship(): Promise<Code>;
  /** The same for two snapshots of the same code and values. */
  digest(): string;
  /** Throws if a broadcast that it needs has been destroyed since. */
  checkUsable(): void;
  /** The accumulators that one root reaches. */
  accumulatorsOf(rootIndex: number): readonly Accumulator[];
  /** An entry for each root. */
  describe(): (Footprint & { site: CallSite })[];
}

export interface ShipperOptions {
  external: readonly string[];
  files: readonly string[];
  /** What executors get of `process.env`. */
  env: Readonly<Record<string, string>>;
  store: Store;
  folders(): Promise<{ runUrl: string }>;
  destination(): Promise<Destination>;
  warn(code: string, message: string): void;
  /** Tells containers to free a broadcast. */
  drop(id: string): void;
}

/** What a walk found, without the driver's objects: enough to build a `Program` later. */
type Draft = Pick<Program, 'nodes' | 'roots' | 'setup' | 'templates' | 'staticFields'> &
  Pick<Walk, 'modules' | 'broadcasts'> & { loaded: Loaded };

/** Gets a context's closures, classes and broadcasts to its executors. */
export class Shipper {
  readonly classes: DriverClasses;
  readonly #renewals: Renewals;
  readonly #payloads: Payloads;
  readonly #bundler: Bundler;
  readonly #warnings: Warnings;
  readonly #drop: ShipperOptions['drop'];
  readonly #changeable = new Set<string>();

  constructor(options: ShipperOptions) {
    const { store, folders } = options;
    this.#renewals = new Renewals(store);
    this.#payloads = new Payloads(this.#renewals, async () => (await folders()).runUrl);
    this.#bundler = new Bundler(options, this.#renewals, options.destination, options.warn);
    this.#warnings = new Warnings(options.warn, options.env);
    this.#drop = options.drop;
    this.classes = new DriverClasses(this.#bundler);
  }

  /** @throws NotSerializableError with every culprit */
  capture(roots: readonly Root[]): Snapshot {
    const walk = new Walk();
    const slots = roots.map(({ value, site }) => ({ slot: walk.root(value, site), site }));
    const draft = this.#finish(
      walk,
      slots.map(({ slot }) => slot),
      'Task',
    );
    this.#warnings.check(walk, slots);
    const { templates } = draft;
    return {
      ship: this.#shipLater(draft, roots[0]?.site),
      digest: () =>
        digestOf(
          walk,
          slots.map(({ slot }) => slot),
          templates,
        ),
      checkUsable: () => walk.broadcasts.forEach(shipOf),
      accumulatorsOf: rootIndex => accumulatorsReached(walk, slots[rootIndex].slot),
      describe: () => slots.map(({ slot, site }) => ({ site, ...footprintOf(walk, slot) })),
    };
  }

  broadcast<T>(value: T, site: CallSite): Broadcast<T> {
    const walk = new Walk(true);
    const root = isPlainData(value) ? walk.add({ kind: 'data', bytes: encodeValue(value) }) : walk.root(value, site);
    const draft = this.#finish(walk, [root], 'Broadcast');
    const classes = walk.functions.filter(({ node }) => node.class).map(({ source }) => source.fn);
    const inner = [...walk.broadcasts.values()];
    const stored = { id: uniqueId(), classes, inner, owner: this, site, ship: this.#shipLater(draft, site) };
    const broadcast = new Broadcast(value, this.#ownerOf(stored));
    storedBroadcasts.set(broadcast, stored);
    return broadcast;
  }

  learnClasses(ids: readonly string[]): Promise<void> {
    return this.classes.learn(ids);
  }

  /** Code that, once revived, lets an executor decode rows of these classes. It captures them before it returns. */
  async classCode(ids: readonly string[]): Promise<Code> {
    const walk = new Walk();
    const site = new CallSite('the class of a row');
    for (const id of ids) {
      const Class = valueClassById(id);
      const home = Class ? undefined : this.classes.homeOf(id, walk.homes);
      if (Class) walk.root(Class, site);
      if (home) walk.setup.push(walk.add({ kind: 'named-class', id, prototype: walk.add(walk.reference(home)) }));
    }
    const draft = this.#finish(walk, [], 'Task');
    if (
      draft.nodes.some(({ kind }) => kind === 'object' || kind === 'box') ||
      walk.functions.some(hasMutableVariable)
    ) {
      for (const id of ids) this.#changeable.add(id);
    }
    return this.#ship(draft, site);
  }

  /** The classes whose code holds copies of data, and so must be taken again for each action. */
  get changeableClasses(): ReadonlySet<string> {
    return this.#changeable;
  }

  heed(notices: readonly Notice[]): void {
    this.#warnings.ofNotices(notices);
  }

  /** What to tell the user in the place of a task's error, if that came from code that couldn't be sent. */
  refusalFor(error: ErrorData): LambdaRddError | undefined {
    return addOnRefusal(error, stack => this.#bundler.addOnIn(stack));
  }

  mapStack(stack: string): string {
    return mapStack(stack, id => this.#bundler.originOf(id));
  }

  close(): Promise<void> {
    return this.#renewals.close();
  }

  /** Apart from `broadcast()`, so that these functions keep no value alive. */
  #ownerOf(stored: StoredBroadcast): BroadcastOwner {
    return {
      unpersist: () => this.#drop(stored.id),
      destroy: async () => {
        stored.ship = undefined;
        const code = await stored.shipped?.catch(() => undefined);
        stored.shipped = undefined;
        if (code) await this.#payloads.release(code.program);
      },
    };
  }

  /** Ships at the first call, and again only if that failed. The draft, which may be large, is then let go. */
  #shipLater(draft: Draft, site: CallSite | undefined): () => Promise<Code> {
    // A broadcast stays in the store while something refers to it.
    const state: { draft?: Draft; code?: Promise<Code>; broadcasts: unknown } = { draft, broadcasts: draft.broadcasts };
    return () => {
      state.code ??= this.#ship(state.draft as Draft, site).then(
        code => {
          state.draft = undefined;
          return code;
        },
        error => {
          state.code = undefined;
          throw error;
        },
      );
      return state.code;
    };
  }

  #finish(walk: Walk, roots: Slot[], subject: string): Draft {
    walk.run();
    if (walk.culprits.length > 0)
      throw refusal(subject, walk.culprits, fn => typeof fn === 'function' && walk.sourceOf(fn).isLibrary);
    if ([...walk.broadcasts.values()].some(({ owner }) => owner !== this)) {
      throw new LambdaRddError(
        'INVALID_USE',
        'A callback uses a broadcast of another Context. Broadcast the value on this one.',
      );
    }
    walk.broadcasts.forEach(shipOf);
    boxSharedVariables(walk);

    const positions = new Map<Template, number>();
    for (const captured of walk.functions) {
      const { node, variables, source } = captured;
      const template = templateOf(captured);
      if (!positions.has(template)) positions.set(template, positions.size);
      node.template = positions.get(template) as number;
      node.variables = variables.map(({ slot }) => slot);
      if (!node.class) continue;
      this.classes.keep(source.fn);
      if (captured.syntax.form !== 'class') continue;
      node.class.eagerVariables = variables.flatMap(({ free }, index) =>
        free.isEager || captured.syntax.hasInitialisers ? [index] : [],
      );
    }
    // In the order of the text, which is the order in which static initialisers may need one another.
    const classes = walk.functions.filter(({ node }) => node.class).sort((a, b) => a.source.start - b.source.start);
    const setup = [...classes.map(({ visit }) => ({ ref: visit.index })), ...walk.setup];
    return {
      nodes: walk.nodes,
      roots,
      setup,
      templates: [...positions.keys()],
      staticFields: staticFields(walk.functions, [...positions.keys()]),
      modules: walk.modules,
      broadcasts: walk.broadcasts,
      loaded: walk.functions.length > 0 || walk.modules.length > 0 ? walk.homes : { modules: [], driverModules: [] },
    };
  }

  async #ship(draft: Draft, site: CallSite | undefined): Promise<Code> {
    const { payload, code } = await this.#pack(draft);
    const shipped: Code = { program: payload };
    const declarations = site && this.#declarations(code.bundle.files, site);
    if (declarations) shipped.declarations = (await this.#pack(declarations)).payload;
    for (const walk of site ? decoratorWalks(this.classes.valueClasses, code, site, this.#warnOfSetUp) : [])
      shipped.decorators = [...(shipped.decorators ?? []), (await this.#pack(this.#finish(walk, [], 'Task'))).payload];
    return shipped;
  }

  /** A module may hand a task an instance of a class that the closure never names, and the driver has declared. */
  #declarations(files: ReadonlySet<string>, site: CallSite): Draft | undefined {
    const walk = new Walk();
    for (const prototype of declaredClasses()) {
      const Class = classOfPrototype(prototype);
      const source = Class && walk.sourceOf(Class);
      const home = source && (walk.homes.publicHome(Class) ?? walk.homes.definitionHome(source));
      if (!home || ('file' in home && !isBuiltin(home.file) && !files.has(home.file))) continue;
      captureDeclaration(walk, { value: Class, index: -1, via: 'inside', site }, prototype);
    }
    return walk.setup.length > 0 ? this.#finish(walk, [], 'Task') : undefined;
  }

  async #pack({ modules, broadcasts, loaded, ...graph }: Draft): Promise<{ payload: Payload; code: TaskCode }> {
    const [bundle, shippedBroadcasts] = await Promise.all([
      this.#bundleWithEffects(modules, graph.templates, loaded),
      Promise.all(
        Array.from(broadcasts.values(), async stored => {
          stored.shipped = shipOf(stored)();
          return { id: stored.id, code: await stored.shipped };
        }),
      ),
    ]);
    const projectModules = this.#bundler.projectModules(bundle.files);
    this.#warnings.ofModules(projectModules);
    const program: Program = {
      ...graph,
      modules: modules.map(({ lazy }, index) => ({ target: bundle.targets[index], lazy })),
      packs: bundle.packs,
      files: bundle.sent,
      withheld: this.#warnings.withheldVariables(bundle.variables, graph.templates),
      broadcasts: shippedBroadcasts,
      moduleVariables: moduleVariables(projectModules, graph.templates),
      effects: bundle.targets.slice(modules.length),
    };
    return {
      payload: await this.#payloads.of(encodeValue(program)),
      code: new TaskCode(this.#bundler, bundle, graph.templates),
    };
  }

  /** The targets of the effects follow those of the modules. */
  async #bundleWithEffects(modules: Walk['modules'], templates: Template[], loaded: Loaded): Promise<Bundle> {
    const bundle = await this.#bundler.bundle(modules);
    const effects = effectsOn(new TaskCode(this.#bundler, bundle, templates), loaded, this.#warnOfSetUp);
    if (effects.length === 0) return bundle;
    return this.#bundler.bundle([...modules, ...effects.map(request => ({ request, lazy: false }))]).catch(error => {
      if (!hasCode(error, 'BUNDLE_FAILED')) throw error;
      this.#warnOfSetUp(`Tasks run without a module that the driver imports for its effect. ${error.message}`);
      return bundle;
    });
  }

  readonly #warnOfSetUp = (message: string) => this.#warnings.warn('DRIVER_STATE_NOT_SENT', message);
}

function shipOf({ ship, site }: StoredBroadcast): () => Promise<Code> {
  if (ship) return ship;
  throw new LambdaRddError(
    'INVALID_USE',
    `A callback uses the value of ${site}, which has been destroyed. Broadcast it again, or call destroy() later.`,
  );
}

function digestOf({ nodes, modules }: Walk, roots: Slot[], templates: readonly Template[]): string {
  return contentHash(encodeValue([nodes, modules, roots, templates.map(({ key }) => key)]));
}

function hasMutableVariable({ variables }: CapturedFunction): boolean {
  return variables.some(({ copyOf }) => copyOf?.isReassigned);
}
