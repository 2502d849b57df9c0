import { checkForDamage, readSplit } from '../../core/formats/index.js';
import { DamagedFileError, type FileBatch } from '../../core/formats/input-file.js';
import { formatFor, tableStep } from '../../core/formats/table-rows.js';
import { lineAt } from '../../core/formats/text/bad-records.js';
import { withTextFile } from '../../core/formats/text/text-file.js';
import {
  type FilePiece,
  type FileRead,
  MAX_SKIPPED_SAMPLES,
  type Remark,
  type SkippedRecords,
} from '../../core/protocol/files.js';
import type { SkipReport } from '../../core/protocol/rows.js';
import type { RowPlace } from '../../core/row-place.js';
import type { Workspace } from '../memory/workspace.js';
import { openPieces } from './open-pieces.js';

/** The rows of one partition, in batches, each with the pieces that are then unread. The caller may stop early. */
export async function* readFiles(
  space: Workspace,
  read: FileRead,
): AsyncGenerator<FileBatch & { unread(): FilePiece[] }> {
  const { task, classes } = space;
  const { pieces, skip, isAskedFor, inputId } = read;
  const report: SkipReport & SkippedRecords = { id: '', index: 0, ...skip, count: 0, samples: [] };
  if (skip) space.skipped.push(report);
  const skipped = read.skipsRecords ? report : undefined;
  const remarked = new Set<string>();
  const remark = (what: Remark) => {
    const key = what.kind === 'warning' ? what.code : [what.kind, what.topic, what.value, what.delimiter].join();
    if (!remarked.has(key)) task.notices.add(`input:${JSON.stringify([inputId, what])}`);
    remarked.add(key);
  };
  let opened = 0;
  for await (const [file, piece] of openPieces(pieces, task)) {
    const later = ++opened;
    const format = formatFor(read, piece);
    if (read.skipsFiles && !piece.from) {
      const damage = await checkForDamage(file, piece, format, classes).catch(damageOf);
      if (damage && piece.start === 0) noteDamage(report, piece.name, damage.why);
      if (damage) continue;
    }
    file.remark = remark;
    if (isAskedFor && pieces.length === 1) file.uncut = () => task.notices.add(`uncut:${piece.name}`);
    if (piece.start > 0 && !piece.from && (format.kind === 'text' || format.kind === 'json' || format.kind === 'csv'))
      space.midFiles.push({ piece, settings: format });
    const step = tableStep(read, piece);
    for await (const batch of await readSplit(file, piece, format, { classes, skipped })) {
      const from = batch.next;
      yield { ...step(batch), unread: () => [...(from ? [{ ...piece, from }] : []), ...pieces.slice(later)] };
    }
  }
}

function damageOf(error: unknown): DamagedFileError {
  if (error instanceof DamagedFileError) return error;
  throw error;
}

function noteDamage(report: SkippedRecords, path: string, reason: string): void {
  report.count++;
  report.files ??= [];
  report.files.push({ path, reason });
  if (report.samples.length < MAX_SKIPPED_SAMPLES) report.samples.push({ path, byteOffset: 0, reason, text: '' });
}

/** A partition that starts in the middle of a file doesn't know its lines' numbers, so they are counted for an error. */
export async function withLine<Place extends RowPlace>({ task, midFiles }: Workspace, place: Place): Promise<Place> {
  const { path, line, byteOffset } = place;
  const known = midFiles.find(({ piece }) => piece.name === path);
  if (!known || line !== undefined || byteOffset === undefined) return place;
  for await (const [file, piece] of openPieces([known.piece], task)) {
    const counts = withTextFile(file, piece, known.settings, async function* (text) {
      yield await lineAt(text, byteOffset);
    });
    for await (const line of counts) return { ...place, line };
  }
  return place;
}
