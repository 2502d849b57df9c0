import { randomUUID } from 'node:crypto';

let processId: string | undefined;
let count = 0;

/** An id that no other process makes: a warm container may serve many drivers. */
export function uniqueId(): string {
  processId ??= randomUUID();
  return `${processId}:${count++}`;
}

export function isUniqueId(text: string): boolean {
  return processId !== undefined && text.startsWith(processId);
}
