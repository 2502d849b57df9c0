import { brief } from '../../core/formats/unwritable.js';
import type { RowPlace } from '../../core/row-place.js';
import { currentLeg } from '../legs/leg.js';

/** Says where the rows of one run came from. */
export interface Placer {
  placeOf(index: number): RowPlace | undefined;
  /** The run's items are the library's own, and only lead to rows. */
  hidesRows?: true;
}

/** On the run itself, since a weak map would keep every run past the young generation. */
const PLACER = Symbol('placer');

export function placed<Run extends object>(run: Run, placer: Placer): Run {
  (run as { [PLACER]?: Placer })[PLACER] = placer;
  return run;
}

export function placerOf(run: object): Placer | undefined {
  return (run as { [PLACER]?: Placer })[PLACER];
}

/** Notes the row that an error came with, unless a step nearer to the error has. A file's row needs no showing. */
export function blame(error: unknown, place: RowPlace | undefined, shown?: { row: unknown }): void {
  const leg = currentLeg();
  if (!leg || !place || leg.failures.has(error)) return;
  leg.failures.set(error, shown && place.path === undefined ? { ...place, text: textOfRow(shown.row) } : place);
}

/** A row's own `inspect` may throw. */
export function textOfRow(row: unknown): string {
  try {
    return Buffer.from(typeof row === 'string' ? row.slice(0, 200) : brief(row)).toString();
  } catch {
    return '';
  }
}
