import { isBuiltin } from 'node:module';
import { encodeValue } from '../../core/codec/index.js';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { Code, Payload, Program } from '../../core/protocol/code.js';
import { declaredClasses } from '../../core/sharing/declared-classes.js';
import { sumOf } from '../arrays.js';
import type { Bundle, Bundler } from '../bundle/bundler.js';
import type { CallSite } from '../call-site.js';
import type { StoredBroadcast } from '../closure/capture/handles.js';
import { captureDeclaration } from '../closure/capture/objects.js';
import { Walk } from '../closure/capture/walk.js';
import { moduleVariables } from '../closure/diagnostics/module-state.js';
import type { Warnings } from '../closure/diagnostics/warnings.js';
import { classOfPrototype } from '../closure/homes/members.js';
import type { DriverClasses } from './class-table.js';
import { noteIdentity } from './code-identity.js';
import { decoratorWalks } from './decorators.js';
import { type Draft, draftOf } from './draft.js';
import { effectsOn } from './effects.js';
import type { Payloads } from './payloads.js';
import { TaskCode } from './task-code.js';

/** Turns a draft into what rides in a task: its own program, and those that repeat what the driver has set up for it. */
export class Packer {
  /** The size of each program, with those of its broadcasts. */
  readonly sizes = new WeakMap<Payload, number>();
  readonly #warnOfSetUp = (message: string) => this.warnings.warn('DRIVER_STATE_NOT_SENT', message);

  constructor(
    readonly bundler: Bundler,
    readonly payloads: Payloads,
    readonly warnings: Warnings,
    readonly classes: DriverClasses,
    private readonly identifies: boolean,
  ) {}

  /** A draft of nothing has no `site`. */
  async codeOf(draft: Draft, site: CallSite | undefined): Promise<Code> {
    const { payload, code } = await this.#pack(draft);
    const shipped: Code = { program: payload };
    if (!site) return shipped;
    const payloadOf = async (walk: Walk) => (await this.#pack(draftOf(walk, [], 'Task', this.classes), false)).payload;
    const declarations = declarationsFor(code.bundle.files, site);
    if (declarations.setup.length > 0) shipped.declarations = await payloadOf(declarations);
    for (const walk of decoratorWalks(this.classes.valueClasses, code, site, this.#warnOfSetUp))
      shipped.decorators = [...(shipped.decorators ?? []), await payloadOf(walk)];
    return shipped;
  }

  /** Modules are compared with the driver's only for the main program, when all else has been set up. */
  async #pack(draft: Draft, isMain = true): Promise<{ payload: Payload; code: TaskCode }> {
    const { graph, modules, broadcasts, paths } = draft;
    const [bundle, shippedBroadcasts] = await Promise.all([
      this.#bundleWithEffects(draft),
      Promise.all(
        Array.from(broadcasts.values(), async stored => {
          stored.shipped = shipOf(stored)();
          return { id: stored.id, code: await stored.shipped };
        }),
      ),
    ]);
    const projectModules = this.bundler.projectModules(bundle.files);
    this.warnings.ofModules(projectModules);
    const program: Program = {
      ...graph,
      modules: modules.map(({ lazy }, index) => ({ target: bundle.targets[index], lazy })),
      effects: bundle.targets.slice(modules.length),
      packs: bundle.packs,
      files: await this.bundler.sentWith(bundle, paths),
      withheld: this.warnings.withheldVariables(bundle.variables, graph.templates),
      broadcasts: shippedBroadcasts,
      moduleVariables: isMain ? moduleVariables(projectModules, graph.templates) : [],
    };
    const code = new TaskCode(this.bundler, bundle, graph.templates);
    const bytes = encodeValue(program);
    const payload = await this.payloads.of(bytes);
    this.sizes.set(
      payload,
      bytes.length + sumOf(shippedBroadcasts.map(({ code }) => this.sizes.get(code.program) ?? 0)),
    );
    if (this.identifies) {
      const json = [...bundle.files].filter(file => file.endsWith('.json')).map(file => this.bundler.codeOf(file));
      noteIdentity(payload, program, this.bundler.externalVersions(), json);
    }
    return { payload, code };
  }

  /** The targets of the effects follow those of the modules. */
  async #bundleWithEffects({ modules, graph, loaded }: Draft): Promise<Bundle> {
    const bundle = await this.bundler.bundle(modules);
    const effects = effectsOn(new TaskCode(this.bundler, bundle, graph.templates), loaded, this.#warnOfSetUp);
    if (effects.length === 0) return bundle;
    return this.bundler.bundle([...modules, ...effects.map(request => ({ request, lazy: false }))]).catch(error => {
      if (!hasCode(error, 'BUNDLE_FAILED')) throw error;
      this.#warnOfSetUp(`Tasks run without a module that the driver imports for its effect. ${error.message}`);
      return bundle;
    });
  }
}

/** A module may hand a task an instance of a class that the closure never names, and the driver has declared. */
function declarationsFor(files: ReadonlySet<string>, site: CallSite): Walk {
  const walk = new Walk();
  for (const prototype of declaredClasses()) {
    const Class = classOfPrototype(prototype);
    const source = Class && walk.sourceOf(Class);
    const home = source && (walk.homes.publicHome(Class) ?? walk.homes.definitionHome(source));
    if (!home || ('file' in home && !isBuiltin(home.file) && !files.has(home.file))) continue;
    captureDeclaration(walk, { value: Class, index: -1, via: 'inside', site }, prototype);
  }
  return walk;
}

export function shipOf({ ship, site }: StoredBroadcast): () => Promise<Code> {
  if (ship) return ship;
  throw new LambdaRddError(
    'INVALID_USE',
    `A callback uses the value of ${site}, which has been destroyed. Broadcast it again, or call destroy() later.`,
  );
}
