import { readSplit } from '../../core/formats/index.js';
import type { FileBatch } from '../../core/formats/input-file.js';
import { lineAt } from '../../core/formats/text/bad-records.js';
import { withTextFile } from '../../core/formats/text/text-file.js';
import type { FilePiece, FileRead, SkippedRecords } from '../../core/protocol/files.js';
import type { SkipReport } from '../../core/protocol/rows.js';
import type { RowPlace } from '../../core/row-place.js';
import type { Workspace } from '../memory/workspace.js';
import { openPieces } from './open-pieces.js';

/** The rows of one partition, in batches, each with the pieces that are then unread. The caller may stop early. */
export async function* readFiles(
  space: Workspace,
  { format, pieces, skip, isAskedFor }: FileRead,
): AsyncGenerator<FileBatch & { unread(): FilePiece[] }> {
  const { task, classes } = space;
  const skipped: (SkipReport & SkippedRecords) | undefined = skip && { ...skip, count: 0, samples: [] };
  if (skipped) space.skipped.push(skipped);
  let opened = 0;
  for await (const [file, piece] of openPieces(pieces, task)) {
    const later = ++opened;
    if (isAskedFor && pieces.length === 1) file.uncut = () => task.notices.add(`uncut:${piece.name}`);
    if (piece.start > 0 && !piece.from && (format.kind === 'text' || format.kind === 'json' || format.kind === 'csv'))
      space.midFiles.push({ piece, settings: format });
    for await (const batch of await readSplit(file, piece, format, { classes, skipped })) {
      const from = batch.next;
      yield { ...batch, unread: () => [...(from ? [{ ...piece, from }] : []), ...pieces.slice(later)] };
    }
  }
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
