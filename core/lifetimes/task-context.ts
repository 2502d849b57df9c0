import { currentTask } from '../task-scope.js';

/** Where the running code is. */
export interface TaskContext {
  /** The same for all the tasks of one container. */
  readonly executorId: string;
  readonly stageId: number;
  readonly partitionId: number;
  /** Counts from 0. */
  readonly attempt: number;
}

/** Tells a callback which task runs it. */
export const TaskContext = {
  /** The running task, or `undefined` on the driver. */
  get(): TaskContext | undefined {
    const task = currentTask();
    if (!task) return undefined;
    return { executorId: task.executorId, stageId: task.stageId, partitionId: task.partitionId, attempt: task.attempt };
  },
};
