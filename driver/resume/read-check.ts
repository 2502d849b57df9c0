import { fileDigestOf, fileStateOf } from '../../core/file-state.js';
import type { FileSeen, ReadMark } from '../../core/protocol/receipt.js';
import { type Entry, READS_VERSION } from './journal.js';

/** By executor, what user code has read in earlier runs. A log has holes where pages of the journal were damaged. */
export type ReadLogs = ReadonlyMap<string, readonly (FileSeen | undefined)[]>;

export function readLogsIn(entries: readonly Entry[]): ReadLogs {
  const logs = new Map<string, FileSeen[]>();
  for (const entry of entries) {
    if (entry.kind !== 'reads' || entry.version !== READS_VERSION) continue;
    const log = logs.get(entry.executorId) ?? [];
    logs.set(entry.executorId, log);
    for (const [at, seen] of entry.files.entries()) log[entry.from + at] = seen;
  }
  return logs;
}

export function hasChanged([aspect, path, state, digest]: FileSeen): boolean {
  return fileStateOf(aspect, path) !== state && (digest === undefined || fileDigestOf(path) !== digest);
}

/** Compares the logs with the disk, each item at most once however much work depends on it. */
export class ReadCheck {
  readonly #progress = new Map<string, { unchanged: number; isStopped: boolean }>();

  constructor(private readonly logs: ReadLogs) {}

  /** Whether all that some work has read is known, and is as it was. */
  holds(marks: readonly ReadMark[] = []): boolean {
    return marks.every(([executorId, count]) => {
      const progress = this.#progress.get(executorId) ?? { unchanged: 0, isStopped: false };
      this.#progress.set(executorId, progress);
      while (progress.unchanged < count && !progress.isStopped) {
        const seen = this.logs.get(executorId)?.[progress.unchanged];
        if (seen && !hasChanged(seen)) progress.unchanged++;
        else progress.isStopped = true;
      }
      return progress.unchanged >= count;
    });
  }
}
