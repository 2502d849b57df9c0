import type { Sealed } from './protocol/receipt.js';
import type { Notice, WorkMetrics } from './protocol/task.js';
import type { Thresholds } from './sizes.js';
import type { Store } from './store/store.js';

/** What the handler gives to one invocation. */
export interface TaskEnvironment {
  executorId: string;
  /** Names the values of the driver's `env`; empty if it has none. What may have read them is kept apart by it. */
  envId: string;
  store: Store;
  /** A folder in the store that only this invocation writes to, even if it is a duplicate. Gone when the run ends. */
  outputUrl: string;
  /** With `resume`: the objects that it has written there. */
  sealed?: Sealed[];
  /** A folder on the container's disk, created at the first call and emptied when the invocation ends. */
  scratchDir(): string;
  /** A folder on the container's disk, for the files that drivers send. */
  sentFilesDir: string;
  /** The container's whole memory. */
  memoryBytes: number;
  /** Fires when the driver no longer wants the result. */
  signal: AbortSignal;
  timing: Timing;
  metrics: WorkMetrics;
  leftovers: Leftovers;
  notices: Set<Notice>;
}

/** What a task needs in order to end in time. */
export interface Timing {
  limitMs: number;
  /** By `performance.now()`. */
  deadlineMs: number;
  /** Whether the driver has said that executors are idle. */
  knowsOfIdle(): boolean;
  /** Leaves the driver the reason why the task can't be cut. */
  explain(why: string): Promise<void>;
}

/** A failed task's timers and temporary files are removed. These calls say which of them may be the container's. */
export interface Leftovers {
  /** Modules have been evaluated, and the files so far are theirs. */
  keepFilesSoFar(): void;
  /** The task reaches a singleton, which may own whatever it makes. */
  keepAll(): void;
  /** The task leaves work running that can't be stopped, so the container must take no other. */
  retire(): void;
  /** Whether the code that is running now was begun by an earlier task. */
  areRunning(): boolean;
}

/** The computation of one partition. A container runs one at a time. */
export interface TaskScope extends TaskEnvironment {
  stageId: number;
  partitionId: number;
  attempt: number;
  codeUrl: string;
  thresholds: Thresholds;
  /** What this partition has added, by accumulator id. */
  accumulated: Map<string, unknown>;
  /** Whether it computes only a slice of the partition's rows, beside other tasks. */
  isSlice: boolean;
  /** Runs `dispose` when the partition ends, well or badly; the last one registered runs first. */
  onEnd(dispose: () => unknown): void;
}

let current: TaskScope | undefined;

/** `undefined` on the driver, and between tasks. */
export function currentTask(): TaskScope | undefined {
  return current;
}

export function setCurrentTask(scope: TaskScope | undefined): void {
  current = scope;
}
