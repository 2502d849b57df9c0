import { constructorOf } from '../../core/class-name.js';
import type { ClassTable } from '../../core/codec/index.js';
import { LIBRARY } from '../../core/lifetimes/library.js';
import { isIdentifier, LIBRARY_NAME, moduleClassId, parseModuleClassId } from '../../core/sharing/class-id.js';
import { enclosedVariable } from '../../core/sharing/enclosed.js';
import { findPath, followPath, isObject } from '../../core/sharing/property-path.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import type { ModuleRecord } from '../modules/records.js';
import { type Container, containerOf } from './container.js';

const SEARCH_DEPTH = 3;

/** The classes that the driver shipped, and those of the container's modules, which the driver finds by their place. */
export const executorClasses: ClassTable = {
  idOf(prototype) {
    const container = containerOf(currentTask() as TaskScope);
    const id = container.classIds.get(prototype) ?? idByPlace(container, prototype);
    if (id === undefined) return undefined;
    container.classIds.set(prototype, id);
    // Each time, since another driver's version of a module has the same ids, and the task may read its rows back.
    container.prototypes.set(id, prototype);
    return id;
  },

  prototypeOf(id) {
    const container = containerOf(currentTask() as TaskScope);
    const place = parseModuleClassId(id);
    const record = place && recordsOf(container).find(({ name }) => name === place.module);
    const root = record && (place.variable === undefined ? record.view('exports') : variableOf(record, place.variable));
    const prototype = container.prototypes.get(id) ?? (place && followPath(root, place.path));
    return isObject(prototype) ? prototype : undefined;
  },
};

function recordsOf({ modules }: Container): ModuleRecord[] {
  modules.record({ kind: 'library' });
  return modules.records().filter(record => record.state !== 'linked');
}

function idByPlace(container: Container, prototype: object): string | undefined {
  const Class = constructorOf(prototype);
  const isClass = Class?.prototype === prototype;
  const target = isClass ? Class : prototype;
  const found = (module: string, path: string[], variable?: string) =>
    moduleClassId({ module, variable, path: isClass ? [...path, 'prototype'] : path });

  const [inLibrary] = findPath(LIBRARY, target, 1) ?? [];
  if (inLibrary) return found(LIBRARY_NAME, [], inLibrary);
  const records = recordsOf(container);
  const text = Class ? Function.prototype.toString.call(Class) : undefined;
  const definers = records.filter(record => text && record.packed?.source.includes(text));
  // A compiler may put an underscore before a class's inner name.
  const names = [...new Set([Class?.name, Class?.name?.replace?.(/^_/, '')])].filter(isIdentifier);

  // The module that defines it first; then any, since a function of one module may make a class for another.
  for (const [candidates, depth] of [
    [definers, SEARCH_DEPTH],
    [records, 2],
  ] as const) {
    for (const record of candidates) {
      const path = findPath(record.view('exports'), target, depth);
      if (path) return found(record.name, path);
      const variable = candidates === definers ? names.find(name => variableOf(record, name) === target) : undefined;
      if (variable) return found(record.name, [], variable);
    }
  }
  return undefined;
}

function variableOf(record: ModuleRecord, name: string): unknown {
  try {
    return record.evaluateInside?.(name);
  } catch {
    return enclosedVariable(record.view('exports'), name);
  }
}
