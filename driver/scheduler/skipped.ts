import { LambdaRddError } from '../../core/errors.js';
import type { SkipReport } from '../../core/protocol/rows.js';
import { placeText } from '../../core/row-place.js';
import { counted } from '../display/units.js';
import type { Engine } from '../engine.js';
import type { Skips } from '../lineage/calls.js';
import type { Needs } from './needs.js';

/** What the tasks of one job have left out. */
export class SkippedInJob {
  readonly #counts = new Map<Skips, { total: number; byPartition: Map<number, number> }>();

  /** @throws as soon as it is more than is allowed, so that nothing is saved */
  note({ skips }: Needs, reports: readonly SkipReport[]): void {
    // Of several uses of one partition, the one that has got furthest counts.
    for (const report of reports.toSorted((a, b) => a.count - b.count))
      this.#note(skips.get(report.id) as Skips, report);
  }

  #note(skips: Skips, report: SkipReport): void {
    const counts = this.#counts.get(skips) ?? { total: 0, byPartition: new Map<number, number>() };
    this.#counts.set(skips, counts);
    counts.total += report.count - (counts.byPartition.get(report.index) ?? 0);
    counts.byPartition.set(report.index, report.count);
    skips.note(report);
    if (counts.total <= skips.max) return;
    throw new LambdaRddError(
      'BAD_RECORD',
      `More rows failed in ${skips.site} than maxSkipped (${skips.max}) allows. Mend the cause, or raise it. ` +
        `One is at ${placeText(report.samples[0])}: ${report.samples[0].reason}`,
    );
  }

  warn(engine: Engine): void {
    for (const [{ site, of, total }, inJob] of this.#counts) {
      const [first] = total.samples;
      if (of === 'rows') {
        const where = site.method === 'foreach' ? '' : "; see its RDD's .skipped";
        const message = `${site} skipped ${counted(inJob.total, 'row')}${where}. The first is at ${placeText(first)}: ${first.reason}`;
        engine.emit('warning', { code: 'ROWS_SKIPPED', message });
        continue;
      }
      const { files = [] } = total;
      const some = (count: number, one: string) => (count > 1 ? `${count} ${one}s` : count > 0 ? `a ${one}` : []);
      const records = [some(total.count - files.length, 'bad record'), some(files.length, 'damaged file')]
        .flat()
        .join(' and ');
      const place = `${first.path} at byte ${first.byteOffset}: ${first.reason.replace(/\.$/, '')}`;
      engine.warnOnce(
        'RECORDS_SKIPPED',
        `${site} skipped ${records}; see its RDD's .skipped. The first is in ${place}.`,
      );
    }
  }
}
