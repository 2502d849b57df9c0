/** Where a row came from. */
export interface RowPlace {
  /** Its file, if it was read from one in the same stage. */
  path?: string;
  /** From 1. A skipped row lacks it when its partition starts in the middle of the file. */
  line?: number;
  /** From 0. In a compressed file it counts the bytes after decompression. */
  byteOffset?: number;
  /** From 0: among the rows of a Parquet file, or with no `path` among those of the partition. */
  position?: number;
}

export function placeText({ path, line, byteOffset, position }: RowPlace): string {
  if (path === undefined) return position === undefined ? 'its partition' : `position ${position}`;
  if (line !== undefined) return `${path}, line ${line}`;
  if (position !== undefined) return `${path}, position ${position}`;
  return byteOffset === undefined ? path : `${path}, byte ${byteOffset}`;
}
