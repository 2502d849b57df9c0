import { hasCode } from '../../core/errors.js';
import { controlUrl, type Invocation, type RunControl } from '../../core/protocol/invocation.js';
import type { Store } from '../../core/store/store.js';

/** What the main thread tells the watchdog at the start of a task. */
export interface WatchedTask extends Pick<Invocation, 'runUrl' | 'attemptId'> {
  outputUrl: string;
  /** The value of the cell `task` for as long as it runs. */
  serial: number;
}

/** Places in the array that the two threads share. */
export const CELLS = { task: 0, polls: 1, watchdogReads: 2 };

/** Asks the run's control object. A failure to read it says nothing about the driver, so the task goes on. */
export async function isUnwanted(store: Store, task: WatchedTask, signal?: AbortSignal): Promise<boolean> {
  try {
    const bytes = await store.get(controlUrl(task.runUrl), { signal });
    const control: RunControl = JSON.parse(new TextDecoder().decode(bytes));
    return control.unwanted.includes(task.attemptId);
  } catch (error) {
    return hasCode(error, 'NOT_FOUND');
  }
}
