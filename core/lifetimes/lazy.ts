import { types } from 'node:util';
import { markUnserializable } from '../codec/unserializable.js';
import { LambdaRddError } from '../errors.js';
import { currentTask, type TaskScope } from '../task-scope.js';
import { uniqueId } from './unique-id.js';

/** A value that each task builds once, at the first `get()`. */
export interface Lazy<T> {
  /** The running task's instance. The driver has one of its own. */
  get(): T;
}

/** The options of `lazy`. */
export interface LazyOptions<T> {
  /** Runs when a task that built the value ends, well or badly. A promise that it returns is awaited. */
  dispose?: (value: Awaited<T>) => unknown;
}

type Instances = Map<string, { value: unknown }>;

// By id, since one task may revive the same handle with several stages.
const instancesByTask = new WeakMap<TaskScope, Instances>();

export class LazyHandle {
  readonly #outsideTasks: Instances = new Map();

  constructor(
    readonly id: string,
    public factory: () => unknown,
    public dispose: ((value: unknown) => unknown) | undefined,
  ) {}

  get(): unknown {
    const task = currentTask();
    const instances = task ? instancesOf(task) : this.#outsideTasks;
    const built = instances.get(this.id);
    if (built) return built.value;

    const { factory, dispose } = this;
    const value = factory();
    instances.set(this.id, { value });
    if (types.isPromise(value)) value.catch(() => instances.delete(this.id));
    // A rejection went to whoever called get(), and left nothing to dispose of.
    if (dispose) task?.onEnd(() => (types.isPromise(value) ? value.then(dispose, () => {}) : dispose(value)));
    return value;
  }
}

markUnserializable(LazyHandle, 'handle', 'a lazy value');

export function hasLazyValues(task: TaskScope): boolean {
  return instancesByTask.has(task);
}

function instancesOf(task: TaskScope): Instances {
  let instances = instancesByTask.get(task);
  if (!instances) {
    instances = new Map();
    instancesByTask.set(task, instances);
  }
  return instances;
}

/**
 * One instance per task. Only the factory travels, never the value that it built.
 *
 * @example const client = lazy(() => connect(), { dispose: client => client.end() });
 */
export function lazy<T>(factory: () => T, options: LazyOptions<T> = {}): Lazy<T> {
  const dispose = options?.dispose;
  if (typeof factory !== 'function' || (dispose !== undefined && typeof dispose !== 'function')) {
    throw new LambdaRddError(
      'INVALID_ARGUMENT',
      'lazy needs functions: lazy(() => connect(), { dispose: client => client.end() })',
    );
  }
  return new LazyHandle(uniqueId(), factory, dispose as never) as Lazy<T>;
}
