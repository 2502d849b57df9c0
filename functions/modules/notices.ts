import type { Notice } from '../../core/protocol/task.js';
import { Recent } from '../../core/recent.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';

const MAX_NOTICES = 200;
const MAX_LENGTH = 1000;

/** A module may look for something only once, and a later driver must still hear that it wasn't there. */
const byPack = new Recent<Set<Notice>>(1000);
const packsOfTask = new WeakMap<TaskScope, string[]>();

/** Tells the running task's driver, and that of any later task with the same code. */
export function notice(text: Notice): void {
  const task = currentTask();
  if (!task || text.length > MAX_LENGTH) return;
  const lasting = packsOf(task).map(pack => byPack.get(task.envId + pack) ?? byPack.set(task.envId + pack, new Set()));
  for (const notices of [task.notices, ...lasting]) if (notices.size < MAX_NOTICES) notices.add(text);
}

/** The packs of all the programs that a task has revived so far. */
export function packsOf(task: TaskScope | undefined): string[] {
  return (task && packsOfTask.get(task)) ?? [];
}

/** Says that a task uses some packs, and repeats what was noticed of them. */
export function usePacks(packs: readonly string[], task: TaskScope): void {
  packsOfTask.set(task, [...packsOf(task), ...packs]);
  for (const pack of packs) for (const text of byPack.get(task.envId + pack) ?? []) task.notices.add(text);
}
