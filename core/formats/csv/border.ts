import { KIB } from '../../sizes.js';
import { endOf, lineBlocks } from '../text/line-blocks.js';
import type { TextFile } from '../text/text-file.js';
import { type Dialect, linesOf, type Open } from './dialect.js';

const FIRST_LOOK_BACK_BYTES = 32 * KIB;

/**
 * Whether the first line at or after `border` starts inside a record. This is a proof, not a guess.
 *
 * Some way back, a line starts either inside quotes or outside. Both cases are followed up to the border, and if they
 * agree there, it doesn't matter which was true; one ordinary quoted field makes them agree. A case in which a record
 * passes the size limit is dropped: were it true, the split that owns that record would fail the job. If two cases
 * remain, the search starts further back, at worst where the records start, which is outside.
 */
export async function openAt(file: TextFile, dialect: Dialect, recordsStart: number, border: number): Promise<Open> {
  const possible = [false, dialect.quote && 'quoted', dialect.escapesOutside && 'escaped'] as Open[];
  if (!possible.some(Boolean) || border <= recordsStart) return false;
  for (let back = FIRST_LOOK_BACK_BYTES; ; back = Math.max(4 * back, 1.125 * file.maxRecordBytes)) {
    const start = Math.max(recordsStart, border - Math.ceil(back));
    let cases = (start === recordsStart ? possible.slice(0, 1) : [...new Set(possible)]).map(open => ({
      open,
      openBytes: 0,
    }));
    for await (const block of lineBlocks(file, { start, end: border })) {
      // The job fails in the split that owns this line.
      if (block.fault === 'too-long') return false;
      const lines =
        dialect.escapesOutside || dialect.hasQuote(block.text) ? linesOf(block.text, dialect.escapesOutside) : [];
      for (const each of cases) {
        let openThroughout = each.open;
        for (const line of lines) {
          each.open = dialect.openAfter(line, each.open);
          openThroughout &&= each.open;
        }
        each.openBytes = openThroughout ? each.openBytes + block.bytes.length : 0;
      }
      cases = cases.filter(each => each.openBytes <= file.maxRecordBytes);
      if (endOf(block) >= border) break;
    }
    if (cases.every(each => each.open === cases[0].open)) return cases[0]?.open ?? false;
  }
}
