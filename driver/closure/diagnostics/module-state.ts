import { marksOf } from '../../../core/lifetimes/state-marks.js';
import type { ModuleVariable, StaticField, Template } from '../../../core/protocol/code.js';
import { privateFieldsOf } from '../../../core/sharing/inspector.js';
import { ownValues } from '../../../core/sharing/property-path.js';
import type { CapturedFunction } from '../capture/functions.js';
import { FunctionSource } from '../homes/function-source.js';
import { loadedModules } from '../homes/loaded-modules.js';

/** One of the project's own files, as it was bundled. */
export interface ProjectModule {
  id: string;
  file: string;
  code: string;
}

const MAX_MARKS = 500;

/** What the driver's instances of some modules hold, so that an executor can tell where its own differ. */
export function moduleVariables(modules: readonly ProjectModule[], templates: readonly Template[]): ModuleVariable[] {
  if (modules.length === 0) return [];
  const loaded = loadedModules();
  const mentions = new Map<string, number>();
  for (const text of [...templates.map(({ source }) => source), ...modules.map(({ code }) => code)]) {
    // A list of exports is no use of them.
    for (const word of text.replace(/^export \{[^}]*\};?$/gm, '').match(/[\p{ID_Continue}$]+/gu) ?? [])
      mentions.set(word, (mentions.get(word) ?? 0) + 1);
  }
  // A setting that only its definition mentions is for the driver alone.
  const isUsed = (path: string) => (mentions.get(path.slice(path.lastIndexOf('.') + 1)) ?? 0) > 1;

  const variables: ModuleVariable[] = [];
  let markCount = 0;
  for (const { id, file } of modules) {
    const exports = loaded.find(module => module.file === file)?.exports;
    for (const { name, value, isExported } of exports ? variablesOf(file, exports) : []) {
      const marks = marksOf(name, value).filter(([path]) => isUsed(path));
      if (marks.length === 0 || markCount + marks.length > MAX_MARKS) continue;
      markCount += marks.length;
      variables.push({ module: id, name, isExported, marks });
    }
  }
  return variables;
}

/** The same for the static fields of classes that travel by value, whose initialisers an executor runs again. */
export function staticFields(functions: readonly CapturedFunction[], templates: readonly Template[]): StaticField[] {
  const isUsed = (name: string) =>
    templates.reduce((count, { source }) => count + source.split(name).length - 1, 0) > 1;
  return functions.flatMap(({ node, syntax, source, visit }) => {
    if (!node.class || source.isLibrary) return [];
    const hasPrivates = syntax.privateMembers.some(({ isStatic, isField }) => isStatic && isField);
    const fields = [
      ...ownValues(source.fn).filter(([name]) => syntax.staticFields.has(name)),
      ...(hasPrivates ? privateFieldsOf(source.fn) : []),
    ];
    return fields.flatMap(([name, value]) => {
      const label = `${node.name}.${name}`;
      return isUsed(name)
        ? { class: { ref: visit.index }, name, label, marks: marksOf(label, value).slice(0, MAX_MARKS) }
        : [];
    });
  });
}

function variablesOf(file: string, exports: object): { name: string; value: unknown; isExported: boolean }[] {
  const exported = new Map(ownValues(exports).filter(([name]) => name !== '__esModule'));
  const witness = [exports, ...exported.values()].find(
    value => typeof value === 'function' && new FunctionSource(value).moduleFile === file,
  );
  const inner = witness ? new FunctionSource(witness).moduleVariables() : [];
  return [
    ...Array.from(exported, ([name, value]) => ({ name, value, isExported: true })),
    ...inner.filter(([name]) => !exported.has(name)).map(([name, value]) => ({ name, value, isExported: false })),
  ];
}
