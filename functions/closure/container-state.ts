// The state that belongs to a container and outlives a task: the variables of the project's modules, and static fields.
import { types } from 'node:util';
import { constructorOf } from '../../core/class-name.js';
import { builtInPosition } from '../../core/codec/built-ins.js';
import { inspectFunction } from '../../core/sharing/inspector.js';
import type { TaskScope } from '../../core/task-scope.js';
import { type ModuleRecord, ValueRecord } from '../modules/records.js';
import { capturedClassesOf } from './captured-state.js';
import { containerOf } from './container.js';
import { Baseline, contentsOf, isWeak, reach } from './contents.js';

/** A module that holds more values is read once, and not again for each task. */
const MAX_REREAD_VALUES = 5000;
/** What the function around a module gives it. */
const WRAPPER_VARIABLE = /^(?:exports|require|module|arguments|__filename|__dirname|__rdd)$/;

/** A module or a class, which is the root of some state. */
type Owner = ModuleRecord | (() => unknown);

const baselinesByTask = new WeakMap<TaskScope, Map<Owner, Baseline<object>>>();
const largeBaselines = new WeakMap<Owner, Baseline<object>>();
const variableReaders = new WeakMap<ModuleRecord, () => unknown[]>();
/** For each function, whether it is written in a module of the project, and then whether it has variables of its own. */
const origins = new WeakMap<object, 'elsewhere' | 'top level' | 'closure'>();

/** Notes the state of the modules and classes that the task has loaded since the last call. */
export function watchContainerState(task: TaskScope): void {
  if (task.timing.limitMs === Infinity && task.thresholds.legSteps === Infinity) return;
  const baselines = baselinesByTask.get(task) ?? new Map<Owner, Baseline<object>>();
  baselinesByTask.set(task, baselines);
  const classes = capturedClassesOf(task);
  const owners = [...projectModulesOf(task), ...classes].filter(owner => !baselines.has(owner));
  if (owners.length === 0) return;
  const allExports = new Set(containerOf(task).modules.records().flatMap(exportsOf));
  const isOwn = (fn: object) => classes.includes(fn as never) || originOf(task, fn) !== 'elsewhere';
  // The workings of a package's objects, such as a pool of connections, change all the time, and aren't watched.
  function isWatched(object: object): boolean {
    if (typeof object === 'function') return isOwn(object);
    const prototype = !types.isProxy(object) && Object.getPrototypeOf(object);
    const Class = prototype && builtInPosition(prototype) === undefined && constructorOf(prototype);
    return !Class || isWeak(object) || isOwn(Class);
  }
  for (const owner of owners) {
    const own = typeof owner === 'function' ? [] : exportsOf(owner);
    const belongs = (object: object) => isWatched(object) && (!allExports.has(object) || own.includes(object));
    const baseline = largeBaselines.get(owner) ?? baselineOf(task, owner, belongs);
    if (baseline.size > MAX_REREAD_VALUES && typeof owner !== 'function') largeBaselines.set(owner, baseline);
    baselines.set(owner, baseline);
  }
}

/** Names a module or a class whose state has changed since it was noted. */
export function changedContainerState(task: TaskScope): string | undefined {
  for (const [owner, baseline] of baselinesByTask.get(task) ?? []) {
    if (!baseline.firstChange()) continue;
    largeBaselines.delete(owner);
    return typeof owner === 'function' ? `a static field of ${owner.name}` : `the module ${owner.name}`;
  }
  return undefined;
}

/** What all of a task's modules export, and the top-level variables of those of the project. */
export function moduleValuesOf(task: TaskScope): unknown[] {
  const loaded = containerOf(task)
    .modules.recordsOf(task)
    .filter(({ state }) => state === 'done');
  return loaded.flatMap(record => (isOfProject(record) ? variablesOf(record) : [record.view('exports')]));
}

/** The contents of an object. For a function that a module of the project has made, also the variables that it encloses. */
export function stateOf(task: TaskScope, object: object): unknown[] {
  const contents = contentsOf(object);
  if (typeof object !== 'function' || originOf(task, object) !== 'closure') return contents;
  return contents.concat(enclosingScopes(object).flatMap(Object.values));
}

function baselineOf(task: TaskScope, owner: Owner, belongs: (object: object) => boolean): Baseline<object> {
  const baseline = new Baseline<object>(key =>
    key === owner && typeof owner !== 'function' ? variablesOf(owner) : stateOf(task, key),
  );
  reach([owner], object => (object === owner || belongs(object) ? baseline.add(object) : []));
  return baseline;
}

const isOfProject = ({ packed }: ModuleRecord) => packed !== undefined && !packed.name.includes('node_modules/');

function projectModulesOf(task: TaskScope): ModuleRecord[] {
  return containerOf(task)
    .modules.recordsOf(task)
    .filter(record => record.state === 'done' && isOfProject(record));
}

/** The value of a CommonJS, JSON or built-in module. An ES module has only its variables. */
const exportsOf = (record: ModuleRecord) => (record instanceof ValueRecord ? [record.exports] : []);

function variablesOf(record: ModuleRecord): unknown[] {
  if (record.evaluateInside && !variableReaders.has(record)) {
    const { scopes } = inspectFunction(record.evaluateInside('() => {}') as object);
    const names = scopes.flatMap(Object.keys).filter(name => !WRAPPER_VARIABLE.test(name));
    variableReaders.set(record, record.evaluateInside(`() => [${names}]`) as () => unknown[]);
  }
  return [...exportsOf(record), ...(variableReaders.get(record)?.() ?? [])];
}

function originOf(task: TaskScope, fn: object) {
  if (!origins.has(fn)) {
    const text = Function.prototype.toString.call(fn);
    const isOwn = projectModulesOf(task).some(({ packed }) => packed?.source.includes(text));
    origins.set(fn, !isOwn ? 'elsewhere' : enclosingScopes(fn).length > 0 ? 'closure' : 'top level');
  }
  return origins.get(fn);
}

/** The scopes between a function and the top level of its module. An ES module has one more function around it. */
function enclosingScopes(fn: object): Record<string, unknown>[] {
  const { scopes } = inspectFunction(fn);
  const wrapper = scopes.findIndex(scope => '__rdd' in scope);
  return scopes.slice(0, Math.max(0, scopes[wrapper]?.module ? wrapper : wrapper - 1));
}
