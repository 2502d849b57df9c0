import { types } from 'node:util';
import { markUnserializable } from '../codec/unserializable.js';
import { LambdaRddError } from '../errors.js';
import { KeyIndex } from '../keys/index.js';
import { currentTask } from '../task-scope.js';
import { uniqueId } from './unique-id.js';

/** A value that each container builds once, at the first `get()`. */
export interface Singleton<T, Key extends [key?: unknown] = []> {
  /** The instance for this key. Keys compare by value. */
  get(...key: Key): T;
}

export class SingletonHandle {
  readonly #keys = new KeyIndex();
  readonly #instances: ({ value: unknown } | undefined)[] = [];

  constructor(
    readonly id: string,
    public factory: (key: unknown) => unknown,
  ) {}

  /** The instances so far. */
  get built(): unknown[] {
    return this.#instances.map(instance => instance?.value);
  }

  get(key?: unknown): unknown {
    currentTask()?.leftovers.keepAll();
    const index = key === undefined ? 0 : this.#keys.add(key) + 1;
    return (this.#instances[index] ?? this.#build(index, key)).value;
  }

  #build(index: number, key: unknown): { value: unknown } {
    const { factory } = this;
    const instance = { value: factory(key) };
    this.#instances[index] = instance;
    const task = currentTask();
    if (task) task.metrics.singletonsBuilt++;
    if (types.isPromise(instance.value)) {
      instance.value.catch(() => {
        this.#instances[index] = undefined;
      });
    }
    return instance;
  }
}

markUnserializable(SingletonHandle, 'handle', 'a singleton');

/**
 * One instance per container, over all stages and jobs. Only the factory travels: it runs at the first `get()`, and
 * again if it threw or its promise rejected. `get(key)` passes the key on, and keeps one instance per key.
 *
 * @example const pool = singleton(() => new Pool());
 */
export function singleton<T, Key extends [key?: unknown] = []>(factory: (...key: Key) => T): Singleton<T, Key> {
  if (typeof factory !== 'function') {
    throw new LambdaRddError('INVALID_ARGUMENT', 'singleton needs a function: singleton(() => new Pool())');
  }
  return new SingletonHandle(uniqueId(), factory as never) as unknown as Singleton<T, Key>;
}
