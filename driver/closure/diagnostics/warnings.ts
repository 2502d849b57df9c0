import { isBuiltin } from 'node:module';
import { relative } from 'node:path';
import { isRef, type Slot, type Template } from '../../../core/protocol/code.js';
import type { Notice } from '../../../core/protocol/task.js';
import { isObject } from '../../../core/sharing/property-path.js';
import { MIB } from '../../../core/sizes.js';
import type { CallSite } from '../../call-site.js';
import { formatBytes } from '../../display/units.js';
import { importSetUps } from '../../syntax/set-ups.js';
import type { CapturedFunction } from '../capture/functions.js';
import type { Walk } from '../capture/walk.js';
import { packageOf } from '../homes/packages.js';
import type { Script } from '../homes/scripts.js';
import { mayBeBundledPackage } from '../tools/esbuild.js';
import { whyUnclear } from './bundled-modules.js';
import { approximateBytes, footprintOf } from './footprint.js';
import { holderOf } from './held-instances.js';
import { lostState } from './lost-state.js';
import type { ProjectModule } from './module-state.js';
import { warningFor } from './notices.js';
import { placeInScript } from './stack-map.js';
import { OWN_VARIABLE, type VariableNames, withheldVariables } from './withheld.js';

const LARGE_BYTES = MIB;
const MAX_MISSED_FILES = 5;
// The scratch variables of compilers, and one in a helper of tsc's.
const TEMPORARY = /^(?:_[a-z]\d*|ownKeys)$/;
const COLLECTIONS = new Set<unknown>([Array, Map, Set, Object].map(({ prototype }) => prototype));
/** What follows a name in `rows.push(row)`, `counts[key] += 1` or `totals.rows++`. */
const MUTATION = /^(?:\.(?:push|unshift|add|set)\(|(?:\.[\w$]+|\[[^\]]*\])+\s*(?:\+\+|--|(?:[-+*/]|\?\?|\|\|)?=(?!=)))/;
const PROCESS_INPUT = /\bprocess\.(?:argv\b|env\.(\w+))/g;
const LOCAL_TIME = /\.([gs]et(?:FullYear|Month|Date|Day|Hours)|to(?:Locale)?(?:Date|Time)String)\(/;

/** Points out captures that work, but probably not as meant. Each place is named once. */
export class Warnings {
  readonly #given = new Set<string>();
  readonly #setUps = new WeakMap<Script, ReturnType<typeof importSetUps>>();
  #missedFiles = 0;

  constructor(
    readonly warn: (code: string, message: string) => void,
    readonly env: Readonly<Record<string, string>>,
  ) {}

  check(walk: Walk, roots: readonly { slot: Slot; site: CallSite }[]): void {
    for (const captured of walk.functions) {
      this.#checkAssignments(captured);
      this.#checkProcess(captured);
      this.#checkTimeZone(captured);
      this.#checkHeldInstances(walk, captured);
    }
    for (const message of lostState(walk)) if (this.#isFirst(message)) this.warn('DRIVER_STATE_NOT_SENT', message);
    this.#checkSetUps(walk);
    if (approximateBytes(walk.nodes) > LARGE_BYTES)
      for (const { slot, site } of roots) this.#checkSize(walk, slot, site);
  }

  ofNotices(notices: readonly Notice[]): void {
    for (const notice of notices) {
      const warning = !notice.startsWith('input:') && this.#isFirst(notice) ? warningFor(notice) : undefined;
      if (!warning || !this.#isFirst(warning.message)) continue;
      // A package that misses its data would miss thousands of files.
      if (warning.code !== 'FILE_NOT_SENT' || this.#missedFiles++ < MAX_MISSED_FILES)
        this.warn(warning.code, warning.message);
    }
  }

  ofModules(modules: readonly ProjectModule[]): void {
    for (const module of modules) {
      const message = this.#isFirst(`module:${module.file}`) && whyUnclear(module);
      if (message) this.warn('UNCLEAR_DRIVER_CODE', message);
    }
  }

  withheldVariables(names: VariableNames, templates: readonly Template[]): string[] {
    return withheldVariables(names, templates, this.env);
  }

  #checkAssignments({ source, variables, visit }: CapturedFunction): void {
    // Elsewhere, a collection that a callback fills may be meant as a cache for the task.
    const isForEffects = visit.site.method.startsWith('foreach');
    for (const { free, copyOf } of variables) {
      if (!copyOf || TEMPORARY.test(free.name)) continue;
      const isCollection =
        isForEffects && isObject(copyOf.value) && COLLECTIONS.has(Object.getPrototypeOf(copyOf.value));
      const write = free.uses.find(use => use.isWrite || (isCollection && MUTATION.test(source.text.slice(use.end))));
      // What a module does with its own closures is not the caller's to mend.
      const script = write && !source.moduleFile ? source.script : undefined;
      if (!write || !script || (script.file && !script.isWrittenOnDisk(free.name))) continue;
      if (visit.parent && mayBeBundledPackage(script.source, source.start)) continue;
      const place = placeOf(script, source.start + write.start);
      if (!this.#isFirst(place)) continue;
      this.warn(
        'CAPTURED_VARIABLE_ASSIGNED',
        `The callback of ${visit.site} ${write.isWrite ? 'assigns to' : 'changes'} '${free.name}' at ${place}. ` +
          'Each task changes its own copy, and the driver never sees it. To gather values from tasks, use sc.accumulator().',
      );
    }
  }

  #checkProcess({ source, syntax, visit }: CapturedFunction): void {
    if (!syntax.free.some(({ name }) => name === 'process')) return;
    for (const [expression, variable] of source.text.matchAll(PROCESS_INPUT)) {
      const isSame = variable && (!process.env[variable] || variable in this.env || OWN_VARIABLE.test(variable));
      if (isSame || source.isLibrary || packageOf(source.moduleFile ?? '')) continue;
      if (!this.#isFirst(`${visit.site.place} ${expression}`)) continue;
      if (variable) this.#given.add(`variable:${variable}`);
      const option = variable ? `, or pass new Context({ env: ['${variable}'] })` : '';
      this.warn(
        'DRIVER_STATE_NOT_SENT',
        `The callback of ${visit.site} reads ${expression}, which in a task is the executor's own. ` +
          `For the driver's, copy it to a local first${option}.`,
      );
    }
  }

  #checkTimeZone({ source, visit }: CapturedFunction): void {
    const method = 'TZ' in this.env ? undefined : LOCAL_TIME.exec(source.text)?.[1];
    if (!method || [0, 6].every(month => new Date(2026, month).getTimezoneOffset() === 0)) return;
    if (source.isLibrary || packageOf(source.moduleFile ?? '') || !this.#isFirst('TZ')) return;
    const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
    this.warn(
      'DRIVER_STATE_NOT_SENT',
      `The callback of ${visit.site} calls ${method}(), and tasks run in UTC, not in the driver's time zone. ` +
        `Say which you mean: new Context({ env: { TZ: '${timeZone}' } }), or TZ: 'UTC'.`,
    );
  }

  #checkSetUps(walk: Walk): void {
    const packages = new Set(
      walk.modules.map(({ request }) => ('file' in request ? packageOf(request.file)?.name : request.specifier)),
    );
    if (packages.size === 0) return;
    for (const script of new Set(walk.functions.map(({ source }) => (source.moduleFile ? undefined : source.script)))) {
      if (!script) continue;
      for (const { specifier, start } of this.#setUpsIn(script)) {
        if (!packages.has(specifier) || specifier.startsWith('.') || isBuiltin(specifier)) continue;
        const travels = walk.functions.some(
          ({ source }) =>
            source.script === script && source.start <= start && start < source.start + source.text.length,
        );
        const place = placeOf(script, start);
        if (travels || !this.#isFirst(place)) continue;
        this.warn(
          'DRIVER_STATE_NOT_SENT',
          `${place} sets up '${specifier}' on the driver alone, and tasks load that package afresh. ` +
            'Move the set-up into a module that exports what it has set up, and import it from there.',
        );
      }
    }
  }

  #setUpsIn(script: Script): ReturnType<typeof importSetUps> {
    const found = this.#setUps.get(script) ?? importSetUps(script.syntax);
    this.#setUps.set(script, found);
    return found;
  }

  #checkHeldInstances(walk: Walk, { source, variables, visit }: CapturedFunction): void {
    for (const { free, slot, copyOf } of variables) {
      const isCopy =
        isRef(slot) && walk.nodes[slot.ref].kind === 'object' && isObject(copyOf?.value) && !source.isLibrary;
      const holder = isCopy && !source.moduleFile ? holderOf(copyOf?.value as object, walk.homes) : undefined;
      if (!holder) continue;
      this.warn(
        'MODULE_INSTANCE_COPIED',
        `The callback of ${visit.site} holds '${holder.path}' of ${relative(process.cwd(), holder.file)} in the local ` +
          `'${free.name}', so each task gets a copy. For the container's one instance, reach it through the import ` +
          "inside the callback. For the driver's on purpose, broadcast it.",
      );
    }
  }

  #checkSize(walk: Walk, slot: Slot, site: CallSite): void {
    if (this.#given.has(site.place)) return;
    const { copied } = footprintOf(walk, slot);
    const totalBytes = copied.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    if (totalBytes <= LARGE_BYTES || !this.#isFirst(site.place)) return;
    const [{ name, sizeBytes }] = copied;
    this.warn(
      'LARGE_CLOSURE',
      `The callback of ${site} captures ${formatBytes(totalBytes)}, which is copied for every task. The largest part is ` +
        `'${name}' (${formatBytes(sizeBytes)}). With sc.broadcast() it is sent and decoded once per container.`,
    );
  }

  #isFirst(place: string): boolean {
    return this.#given.size < this.#given.add(place).size;
  }
}

function placeOf(script: Script, offset: number): string {
  const { file, line, column } = placeInScript(script, offset);
  return `${relative(process.cwd(), file)}:${line + 1}:${column + 1}`;
}
