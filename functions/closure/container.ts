import type { Broadcast } from '../../core/lifetimes/broadcast.js';
import type { SingletonHandle } from '../../core/lifetimes/singleton.js';
import type { Program } from '../../core/protocol/code.js';
import { Recent } from '../../core/recent.js';
import type { TaskScope } from '../../core/task-scope.js';
import { Registry } from '../modules/registry.js';
import type { CompiledTemplate, Made } from './functions.js';

const MAX_ENTRIES = 10_000;
const MAX_ENVIRONMENTS = 4;

/** All that outlives a task. The limits are far above what one run needs: they drop what dead drivers left. */
export class Container {
  readonly modules = new Registry();
  readonly templates = new Recent<CompiledTemplate>(MAX_ENTRIES);
  readonly classes = new Recent<Made & { template: string; parent: unknown }>(MAX_ENTRIES);
  /** By the id that records use. */
  readonly prototypes = new Recent<object>(MAX_ENTRIES);
  readonly classIds = new WeakMap<object, string>();
  readonly singletons = new Recent<SingletonHandle>(MAX_ENTRIES);
  readonly symbols = new Recent<symbol>(MAX_ENTRIES);
  /** The programs of decorators that have run, by hash. */
  readonly decorated = new Recent<true>(MAX_ENTRIES);
  /** Both are weighed by their encoded size, a fraction of what they take in memory. */
  readonly programs: Recent<Program>;
  readonly broadcasts: Recent<Broadcast<unknown>>;

  constructor(memoryBytes: number) {
    this.programs = new Recent(memoryBytes / 64);
    this.broadcasts = new Recent(memoryBytes / 8);
  }
}

const containers = new Recent<Container>(MAX_ENVIRONMENTS);
const containersByTask = new WeakMap<TaskScope, Container>();

/** One for each set of `env` values, since a module or a factory may have read them. */
export function containerOf(task: TaskScope): Container {
  let container = containersByTask.get(task);
  if (!container) {
    container = containers.get(task.envId);
    // Modules can't be dropped one by one, so after a great many versions of the code everything starts afresh.
    if (!container || container.modules.sourceBytes > task.memoryBytes / 4) {
      container = containers.set(task.envId, new Container(task.memoryBytes));
    }
    containersByTask.set(task, container);
  }
  return container;
}

export function dropBroadcast(id: string): void {
  for (const { broadcasts } of containers.values()) broadcasts.delete(id);
}
