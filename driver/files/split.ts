import type { FilePiece } from '../../core/protocol/files.js';
import { GIB, KIB, MIB } from '../../core/sizes.js';

const MAX_SPLIT_BYTES = 64 * MIB;
/** A shuffle's bookkeeping grows with the square of the count, so past this many, splits grow instead. */
const MANY_SPLITS = 2048;
const HUGE_SPLIT_BYTES = GIB;
/** Below this, one more task costs more than it saves. */
const MIN_SPLIT_BYTES = MIB;
/** Opening a file takes about as long as reading this much. */
const OPEN_COST_BYTES = 32 * KIB;
const TYPICAL_COMPRESSION_RATIO = 4;

/** Only a hint: a compressed file under another name is still read whole, by its first split. */
const COMPRESSED_NAME = /\.(gz|gzip|zst|zstd)$/i;

export const isCompressedName = (name: string) => COMPRESSED_NAME.test(name);

export interface SplitOptions {
  /** Whether the format can be read from the middle of a file. */
  splittable: boolean;
  partitions: number | undefined;
  defaultParallelism: number;
}

type CanCut = (piece: FilePiece) => boolean;

/** Cuts large files and packs small ones into partitions of even weight, keeping their order. None is empty. */
export function splitFiles(files: FilePiece[], options: SplitOptions): FilePiece[][] {
  const canCut: CanCut = piece =>
    options.splittable && !COMPRESSED_NAME.test(piece.name) && piece.end - piece.start > 1;
  const count = options.partitions ?? defaultCount(weightOf(files), options.defaultParallelism);
  let partitions = pack(files, count, canCut);
  // A heavy file that can't be cut takes several shares. The count that was asked for is made up by halving.
  while (partitions.length < (options.partitions ?? 0)) {
    const divisible = partitions.filter(pieces => pieces.length > 1 || canCut(pieces[0]));
    if (divisible.length === 0) break;
    const heaviest = new Set(divisible.sort((a, b) => weightOf(b) - weightOf(a)).slice(0, count - partitions.length));
    partitions = partitions.flatMap(pieces => (heaviest.has(pieces) ? halve(pieces) : [pieces]));
  }
  return partitions;
}

function defaultCount(weight: number, parallelism: number): number {
  if (weight < parallelism * MIN_SPLIT_BYTES) return Math.max(1, Math.floor(weight / MIN_SPLIT_BYTES));
  // Whole waves, so that no executor idles through the last one.
  const count = Math.max(Math.min(weight / MAX_SPLIT_BYTES, MANY_SPLITS), weight / HUGE_SPLIT_BYTES);
  return Math.ceil(count / parallelism) * parallelism;
}

/** Roughly, the work of reading them. A piece bears its share of its file's opening. */
function weightOf(pieces: FilePiece[]): number {
  let weight = 0;
  for (const { name, sizeBytes, start, end } of pieces) {
    const whole = OPEN_COST_BYTES + sizeBytes * (COMPRESSED_NAME.test(name) ? TYPICAL_COMPRESSION_RATIO : 1);
    weight += sizeBytes === 0 ? whole : (whole * (end - start)) / sizeBytes;
  }
  return weight;
}

/** At most `count` partitions. Each takes an even share of what those before it left. */
function pack(files: FilePiece[], count: number, canCut: CanCut): FilePiece[][] {
  const partitions: FilePiece[][] = [];
  const waiting = files.toReversed();
  let weightLeft = weightOf(files);
  while (waiting.length > 0 && partitions.length < count - 1) {
    const share = weightLeft / (count - partitions.length);
    // A cut that would leave a sliver on either side isn't worth its requests.
    const sliver = share / 8;
    const pieces: FilePiece[] = [];
    for (let room = share; waiting.length > 0 && (room > 0 || pieces.length === 0); ) {
      let piece = waiting[waiting.length - 1];
      const weight = weightOf([piece]);
      const toCut = canCut(piece) && weight > room + sliver;
      if (pieces.length > 0 && (toCut ? room < sliver : weight > 2 * room)) break;
      waiting.pop();
      if (toCut) {
        const [front, back] = cut(piece, room / weight);
        waiting.push(back);
        piece = front;
      }
      pieces.push(piece);
      room -= weightOf([piece]);
      if (piece.end < piece.sizeBytes) break;
    }
    weightLeft -= weightOf(pieces);
    partitions.push(pieces);
  }
  if (waiting.length > 0) partitions.push(waiting.reverse());
  return partitions;
}

function cut(piece: FilePiece, fraction: number): FilePiece[] {
  const { start, end } = piece;
  const at = Math.min(end - 1, start + Math.max(1, Math.round((end - start) * fraction)));
  return [
    { ...piece, end: at },
    { ...piece, start: at },
  ];
}

function halve(pieces: FilePiece[]): FilePiece[][] {
  if (pieces.length === 1) return cut(pieces[0], 0.5).map(piece => [piece]);
  return [pieces.slice(0, pieces.length >> 1), pieces.slice(pieces.length >> 1)];
}
