// Driver code may import a module for its effect alone: `import 'dayjs/locale/de'`, `import 'reflect-metadata'`.

import { readFileSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, extname, relative, resolve } from 'node:path';
import { ownValues } from '../../core/sharing/property-path.js';
import { findPackage, manifestOf } from '../bundle/files/installed.js';
import type { ModuleRequest } from '../closure/capture/module-request.js';
import { additionsToBuiltIns } from '../closure/homes/built-ins.js';
import { isDriverCode, startedFiles } from '../closure/homes/driver-code.js';
import { FunctionSource } from '../closure/homes/function-source.js';
import type { Homes } from '../closure/homes/homes.js';
import type { LoadedModule } from '../closure/homes/loaded-modules.js';
import { packageOf } from '../closure/homes/packages.js';
import { ScriptSyntax } from '../syntax/script-syntax.js';
import { type SetUps, setUpsOf } from '../syntax/set-ups.js';
import { packageNameOf, stemOf, type TaskCode } from './task-code.js';

/** Loose, since only what the driver has really loaded counts. */
const BARE_IMPORT =
  /(?:\bimport\s*|(?:^|[;{}]|\*\/)\s*(?:(?:await\s+)?import|require)\s*\(\s*)(['"])([^'"\n]+)\1(?!\s*(?:\+|\)\s*[.(]))/gm;
const MOCK = /\b(?:jest|vi)\.(?:do)?[mM]ock\(\s*(['"])([^'"\n]+)\1/g;
const LINE_COMMENT = /^\s*\/\/.*/gm;
/** Where packages keep the parts that register themselves. */
const PART_FOLDER = /[\\/](?:locales?|langs?|languages|i18n|l10n)[\\/]/;
/** Code calls these without naming them. */
const CALLED_UNSEEN = /^(?:toJSON|toString|valueOf)$/;

type Mentions = Record<'bare' | 'mocked', string[]> & { mayPatch: boolean };

export type Loaded = Pick<Homes, 'modules' | 'driverModules' | 'projectModules'>;

const mentions = new Map<string, Mentions>();
const actsOnPackage = new Map<string, boolean>();
const setUps = new Map<string, SetUps>();

function mentionsIn(file: string): Mentions {
  if (!mentions.has(file)) {
    const text =
      !packageOf(file) && statSync(file, { throwIfNoEntry: false })?.isFile() ? readFileSync(file, 'utf8') : '';
    const specifiers = (pattern: RegExp) =>
      Array.from(text.replace(LINE_COMMENT, '').matchAll(pattern), match => match[2]);
    mentions.set(file, {
      bare: specifiers(BARE_IMPORT),
      mocked: specifiers(MOCK),
      mayPatch: /\bprototype\b|\bglobal(?:This)?\b/.test(text),
    });
  }
  return mentions.get(file) as Mentions;
}

function setUpsOfFile(file: string): SetUps {
  if (!setUps.has(file)) {
    const { transformSync } = require('esbuild') as typeof import('esbuild');
    try {
      const loader = extname(file).includes('ts') ? 'ts' : 'js';
      const { code } = transformSync(readFileSync(file, 'utf8'), { loader, target: 'node20.19' });
      setUps.set(file, setUpsOf(new ScriptSyntax(code, 'module')));
    } catch {
      setUps.set(file, { specifiers: [], patched: [], imports: [], isAll: false });
    }
  }
  return setUps.get(file) as SetUps;
}

/** The modules to evaluate before some code, since the driver imported them for their effect on what that code uses. */
export function effectsOn(
  code: TaskCode,
  { modules, driverModules, projectModules }: Loaded,
  warn: (message: string) => void,
): ModuleRequest[] {
  const driverFiles = new Set([...startedFiles(), ...driverModules.map(({ file }) => file)]);
  for (const file of driverFiles) {
    for (const specifier of mentionsIn(file).mocked.filter(each => code.uses(each, file)))
      warn(
        `${relative(process.cwd(), file)} mocks '${specifier}' on the driver alone, and tasks get the real module. Pass a stand-in through a local.`,
      );
  }
  for (const { file, exports } of projectModules.filter(each => code.bundle.files.has(each.file))) {
    for (const [name] of ownValues(exports).filter(
      ([, value]) => typeof value === 'function' && Object.hasOwn(value, '_isMockFunction'),
    ))
      warn(
        `'${name}' of ${relative(process.cwd(), file)} is a mock on the driver alone, and tasks get the real one. Pass a stand-in through a local.`,
      );
  }
  const finder = new EffectFinder(code, modules, warn);
  const others = projectModules.map(({ file }) => file).filter(file => !code.bundle.files.has(file));
  return [...[...driverFiles, ...others].flatMap(file => finder.below(file)), ...finder.loadedParts()];
}

class EffectFinder {
  readonly #seen = new Set<string>();
  #patchers: Set<string> | undefined;

  constructor(
    readonly code: TaskCode,
    readonly modules: readonly LoadedModule[],
    readonly warn: (message: string) => void,
  ) {}

  below(importer: string): ModuleRequest[] {
    if (this.#seen.size === this.#seen.add(importer).size) return [];
    return mentionsIn(importer).bare.flatMap((specifier): ModuleRequest[] => {
      const name = isBuiltin(specifier) ? '' : packageNameOf(specifier);
      if (name !== undefined) return this.#ofPackage(name, specifier, importer);
      const file = this.#fileOf(specifier, importer);
      if (!file || isDriverCode(file) || this.code.bundle.files.has(file)) return [];
      const inner = this.below(file);
      const mayMatter = mentionsIn(file).mayPatch || this.#patches(file) || this.code.bundle.files.size > 0;
      const { specifiers = [], patched = [] } = mayMatter ? setUpsOfFile(file) : {};
      const matters =
        this.#patches(file) ||
        patched.some(name => this.#isCalled(name)) ||
        specifiers.some(each => this.code.uses(each, file));
      if (!matters) return inner;
      if (this.#onlySetsUp(file, new Set())) return [...inner, { file }];
      this.warn(
        `${relative(process.cwd(), file)} sets up something that tasks use, but it does more, so executors don't run it. ` +
          'Move the set-up into a file of its own, or import that file from a module that the callback uses.',
      );
      return inner;
    });
  }

  /** The locales that the driver has loaded for a package that tasks use, however their imports were spelt. */
  loadedParts(): ModuleRequest[] {
    const { files } = this.code.bundle;
    return (files.size > 0 ? this.modules : []).flatMap(({ file }) => {
      const owner = PART_FOLDER.test(file) && !files.has(file) && !file.endsWith('.json') ? packageOf(file) : undefined;
      if (!owner || !this.code.uses(owner.name, file)) return [];
      if (!actsOnPackage.has(file)) {
        const main = new RegExp(
          `(?:require\\(|from )['"](?:\\.\\./)*(?:${owner.name}|index|\\.\\.)(?:\\.[cm]?js)?['"]`,
        );
        actsOnPackage.set(file, main.test(readFileSync(file, 'utf8')));
      }
      return actsOnPackage.get(file) ? { file } : [];
    });
  }

  #isCalled(name: string): boolean {
    return CALLED_UNSEEN.test(name) || this.code.mentions(new RegExp(`\\b${name}\\b`));
  }

  /** A part of a package that tasks use, a plug-in for one, or a polyfill that they call. */
  #ofPackage(name: string, specifier: string, importer: string): ModuleRequest[] {
    const loaded = this.modules.filter(({ file }) => packageOf(file)?.name === name);
    if (loaded.length === 0) return [];
    const { dependencies, peerDependencies } = manifestOf(findPackage(name, dirname(importer)) ?? '');
    const hosts = [
      name,
      ...Object.keys(peerDependencies ?? {}),
      ...Object.keys(dependencies ?? {}).filter(other => name.includes(other)),
    ];
    if (!hosts.some(host => this.code.uses(host, importer)) && !this.#patches(name)) return [];
    const isRequired = this.modules.some(({ file, view }) => file === importer && view === 'exports');
    return [{ specifier, importer, kind: isRequired ? 'require' : 'import' }];
  }

  /** So that running it on every executor starts no server and writes to no database. */
  #onlySetsUp(file: string, seen: Set<string>): boolean {
    if (this.code.bundle.files.has(file) || file.endsWith('.json') || seen.size === seen.add(file).size) return true;
    const { isAll, imports } = setUpsOfFile(file);
    const own = imports.filter(each => !isBuiltin(each) && !packageNameOf(each)).map(each => this.#fileOf(each, file));
    return isAll && own.every(each => each && !isDriverCode(each) && this.#onlySetsUp(each, seen));
  }

  #fileOf(specifier: string, importer: string): string | undefined {
    const stem = stemOf(resolve(dirname(importer), specifier));
    return this.modules.find(({ file }) => stemOf(file) === stem)?.file;
  }

  /** Whether a file or a package has added something to a standard object that the code names. */
  #patches(owner: string): boolean {
    this.#patchers ??= new Set(
      additionsToBuiltIns()
        .filter(({ name }) => this.#isCalled(name))
        .map(({ fn }) => new FunctionSource(fn).script?.file ?? '')
        .map(file => packageOf(file)?.name ?? file),
    );
    return this.#patchers.has(owner);
  }
}
