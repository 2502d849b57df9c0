import type { FilePiece } from '../../core/protocol/files.js';

const MIB = 1024 * 1024;
const MAX_SPLIT_BYTES = 64 * MIB;
/** Below this, one more task costs more than it saves. */
const MIN_SPLIT_BYTES = MIB;
/** Opening a file takes about as long as reading this much. */
const OPEN_COST_BYTES = 32 * 1024;
const TYPICAL_COMPRESSION_RATIO = 4;

/** Only a hint: a compressed file under another name is still read whole, by its first split. */
const COMPRESSED_NAME = /\.(gz|gzip|zst|zstd)$/i;

export interface SplitOptions {
  /** Whether the format can be read from the middle of a file. */
  splittable: boolean;
  partitions: number | undefined;
  defaultParallelism: number;
}

/** Cuts large files and packs small ones into partitions of even weight, keeping their order. None is empty. */
export function splitFiles(files: FilePiece[], options: SplitOptions): FilePiece[][] {
  const weights = files.map(
    file => OPEN_COST_BYTES + file.sizeBytes * (COMPRESSED_NAME.test(file.name) ? TYPICAL_COMPRESSION_RATIO : 1),
  );
  let weightLeft = weights.reduce((sum, weight) => sum + weight, 0);
  let partitionsLeft = options.partitions ?? defaultCount(weightLeft, options.defaultParallelism);
  const partitions: FilePiece[][] = [];
  let pieces: FilePiece[] = [];
  let room = weightLeft / partitionsLeft;
  let share = room;
  const close = () => {
    partitions.push(pieces);
    pieces = [];
    partitionsLeft--;
    share = weightLeft / partitionsLeft;
    room = share;
  };
  const add = (piece: FilePiece, weight: number) => {
    pieces.push(piece);
    room -= weight;
    weightLeft -= weight;
  };

  files.forEach((file, index) => {
    const cuttable = options.splittable && !COMPRESSED_NAME.test(file.name) && file.sizeBytes > 1;
    const weightPerByte = weights[index] / Math.max(1, file.sizeBytes);
    let weight = weights[index];
    let start = 0;
    // A cut that would leave a sliver on either side isn't worth its requests.
    const slack = () => share / 8;
    if (pieces.length > 0 && partitionsLeft > 1 && weight > room) {
      const mustStartAnew = cuttable ? room < slack() : room < weight / 2;
      if (mustStartAnew) close();
    }
    while (cuttable && partitionsLeft > 1 && weight > room + slack() && start < file.sizeBytes - 1) {
      const end = Math.min(file.sizeBytes - 1, start + Math.max(1, Math.round(room / weightPerByte)));
      add({ ...file, start, end }, (end - start) * weightPerByte);
      weight -= (end - start) * weightPerByte;
      start = end;
      close();
    }
    add({ ...file, start }, weight);
    const filesLeft = files.length - index - 1;
    const scarce = filesLeft < partitionsLeft && (!cuttable || room < share / 2);
    if (partitionsLeft > 1 && filesLeft > 0 && (room <= 0 || scarce)) close();
  });
  if (pieces.length > 0) partitions.push(pieces);
  return partitions;
}

function defaultCount(weight: number, parallelism: number): number {
  if (weight < parallelism * MIN_SPLIT_BYTES) return Math.max(1, Math.floor(weight / MIN_SPLIT_BYTES));
  // Whole waves, so that no executor idles through the last one.
  return Math.ceil(weight / MAX_SPLIT_BYTES / parallelism) * parallelism;
}
