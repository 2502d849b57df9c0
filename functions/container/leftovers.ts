import type { Outcome } from '../../core/protocol/invocation.js';
import type { WorkMetrics } from '../../core/protocol/task.js';
import type { Leftovers } from '../../core/task-scope.js';
import type { Disk } from './disk.js';
import type { Supervisor } from './supervisor.js';
import type { TaskTimers } from './timers.js';

interface Container {
  disk: Disk;
  timers: TaskTimers;
  supervisor: Supervisor;
}

/** Decides what of one task stays in the container. In doubt it stays: taking a singleton's file breaks later tasks. */
export class TaskLeftovers implements Leftovers {
  readonly #container: Container;
  readonly #metrics: WorkMetrics;
  #modulesKept = 0;
  #keepAll = false;

  constructor(container: Container, metrics: WorkMetrics) {
    this.#container = container;
    this.#metrics = metrics;
  }

  keepFilesSoFar(): void {
    if (this.#modulesKept === this.#metrics.modulesEvaluated) return;
    this.#modulesKept = this.#metrics.modulesEvaluated;
    this.#container.disk.keepFilesSoFar();
  }

  keepAll(): void {
    this.#keepAll = true;
  }

  retire(): void {
    this.#container.supervisor.retired = true;
  }

  areRunning(): boolean {
    return this.#container.supervisor.isLeftover();
  }

  end(outcome: Outcome): void {
    const { disk, timers, supervisor } = this.#container;
    if (outcome.kind === 'error' && disk.isToBlameFor(outcome.error)) supervisor.retired = true;
    // For a module that a callback imported.
    this.keepFilesSoFar();
    const clear = outcome.kind !== 'done' && !this.#keepAll;
    // The timers that these go on to set must not pass for a later task's.
    if (timers.any) supervisor.track();
    disk.endTask({ clear });
    timers.endTask({ clear });
  }
}
