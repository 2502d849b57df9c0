import { uniqueId } from '../../core/lifetimes/unique-id.js';
import { MAX_SKIPPED_SAMPLES } from '../../core/protocol/files.js';
import type { SkipReport } from '../../core/protocol/rows.js';
import type { CallSite } from '../call-site.js';

/** How a row callback is called, where the user has said. */
export interface CallSettings {
  concurrency: number;
  retries: number;
  ratePerSecond: number | undefined;
  skips: Skips | undefined;
  spread: boolean | undefined;
}

/** What one reader or callback has left out. A partition counts once, as far as any task has read it. */
export class Skips {
  readonly #byPartition = new Map<number, SkipReport>();

  constructor(
    readonly site: CallSite,
    readonly of: 'records' | 'rows',
    /** For each job. */
    readonly max = Infinity,
    readonly id = uniqueId(),
  ) {}

  note(report: SkipReport): void {
    if (report.count > (this.#byPartition.get(report.index)?.count ?? 0)) this.#byPartition.set(report.index, report);
  }

  get total(): Pick<SkipReport, 'count' | 'samples' | 'files'> {
    const reports = [...this.#byPartition.values()].sort((a, b) => a.index - b.index);
    const files = reports.flatMap(report => report.files ?? []);
    return {
      ...(files.length > 0 && { files }),
      count: reports.reduce((sum, { count }) => sum + count, 0),
      samples: reports.flatMap(({ samples }) => samples).slice(0, MAX_SKIPPED_SAMPLES),
    };
  }
}
