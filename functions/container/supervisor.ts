import { AsyncLocalStorage } from 'node:async_hooks';
import createDebug from 'debug';
import { toErrorData } from '../../core/protocol/error-data.js';
import { STOP_GRACE_MS } from '../../core/protocol/invocation.js';
import type { TaskEnd } from '../../core/protocol/task.js';
import { currentTask } from '../../core/task-scope.js';

const debug = createDebug('lambda-rdd:container');

type End = TaskEnd | { kind: 'cancelled' };

interface Running {
  fail(error: unknown): void;
}

/** Sees that a task ends, that an error which nothing catches fails the task that caused it, and no other. */
export class Supervisor {
  /** Whether the container must take no more tasks, as when one went on after it was told to stop. */
  retired = false;
  readonly #owner = new AsyncLocalStorage<Running>();
  #running: Running | undefined;
  /** Following who began each callback slows every promise, so it starts only when a task may have left something. */
  #tracking = false;
  #listening = false;

  /** Whether the code that is running now was begun by an earlier task. */
  isLeftover(): boolean {
    return this.#tracking && this.#running !== undefined && this.#owner.getStore() !== this.#running;
  }

  track(): void {
    this.#tracking = true;
  }

  async run(firstPartitionId: number, stop: AbortController, work: () => Promise<TaskEnd>): Promise<End> {
    this.#listen();
    let uncaught: End | undefined;
    const running: Running = {
      fail(error) {
        const partitionId = currentTask()?.partitionId ?? firstPartitionId;
        uncaught ??= { kind: 'error', partitionId, error: toErrorData(error) };
        stop.abort();
      },
    };
    this.#running = running;
    const timersBefore = countTimers();
    const end = await this.#untilStopped(stop.signal, this.#tracking ? this.#owner.run(running, work) : work());
    // Node reports a rejection that nothing handled only when the current turn is over.
    await new Promise(resolve => setImmediate(resolve));
    this.#running = undefined;
    const final = uncaught ?? (stop.signal.aborted || !end ? { kind: 'cancelled' as const } : end);
    // Stops the downloads and child processes that are still under way.
    if (final.kind !== 'done') stop.abort();
    this.#tracking ||= final.kind !== 'done' || countTimers() > timersBefore;
    return final;
  }

  #untilStopped(signal: AbortSignal, working: Promise<TaskEnd>): Promise<TaskEnd | undefined> {
    return new Promise((resolve, reject) => {
      let grace: NodeJS.Timeout | undefined;
      const startGrace = () => {
        grace = setTimeout(() => {
          this.retired = true;
          resolve(undefined);
        }, STOP_GRACE_MS);
      };
      if (signal.aborted) startGrace();
      else signal.addEventListener('abort', startGrace);
      working.then(resolve, reject).finally(() => {
        signal.removeEventListener('abort', startGrace);
        clearTimeout(grace);
      });
    });
  }

  /** The runtime's own listeners would end the container, and fail whichever task it happened to be running. */
  #listen(): void {
    if (this.#listening) return;
    this.#listening = true;
    const onError = (error: unknown) => {
      if (this.#running && !this.isLeftover()) this.#running.fail(error);
      else debug('ignored an error that an earlier task left behind');
    };
    process.removeAllListeners('uncaughtException').on('uncaughtException', onError);
    process.removeAllListeners('unhandledRejection').on('unhandledRejection', onError);
  }
}

function countTimers(): number {
  return process.getActiveResourcesInfo().filter(kind => kind === 'Timeout').length;
}
