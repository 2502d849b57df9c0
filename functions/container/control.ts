import { hasCode } from '../../core/errors.js';
import { controlUrl, type Invocation, type RunControl } from '../../core/protocol/invocation.js';
import type { Store } from '../../core/store/store.js';

export interface ControlledTask extends Pick<Invocation, 'runUrl' | 'attemptId'> {
  outputUrl: string;
}

/** What the main thread tells the watchdog at the start of a task. */
export interface WatchedTask {
  /** The value of the cell `task` for as long as it runs. */
  serial: number;
  /** Missing where the driver has a line to the executor. */
  control: ControlledTask | undefined;
}

/** Places in the array that the two threads share. A loop over rows that finds `bell` set lets others have a turn. */
export const CELLS = { bell: 0, task: 1, polls: 2, watchdogReads: 3, isRinging: 4 };

/** Asks the run's control object. A failure to read it says nothing about the driver, so the task goes on. */
export async function askDriver(store: Store, task: ControlledTask, signal?: AbortSignal) {
  try {
    const bytes = await store.get(controlUrl(task.runUrl), { signal });
    const { unwanted, notifiedOfIdle }: RunControl = JSON.parse(new TextDecoder().decode(bytes));
    return { isUnwanted: unwanted.includes(task.attemptId), knowsOfIdle: notifiedOfIdle.includes(task.attemptId) };
  } catch (error) {
    return { isUnwanted: hasCode(error, 'NOT_FOUND'), knowsOfIdle: false };
  }
}
