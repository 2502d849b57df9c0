import { BlockReader } from '../../core/blocks.js';
import { folderName } from '../../core/formats/folder-names.js';
import { encodeFile } from '../../core/formats/index.js';
import { fieldOfRecord, isRecord } from '../../core/formats/record-fields.js';
import { brief, unwritable } from '../../core/formats/unwritable.js';
import type { FileWrite, WrittenPart } from '../../core/protocol/files.js';
import type { Written } from '../../core/protocol/work.js';
import { Cut } from '../legs/leg.js';
import { SpilledBuckets, SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';
import { storeFile } from './part.js';

/** So many folders have a file of their own on disk at once. The rest wait in buckets, for a later pass. */
const OPEN_FOLDERS = 64;
/** Small files mostly wait for the store, and hold little. */
const SMALL_FILE_BYTES = 256 * 1024;
const SMALL_FILES_AT_ONCE = 16;

type Pair = [folder: string, row: Record<string, unknown>];

/**
 * Writes a file for each folder that the partition has rows for, in memory that doesn't grow with their number. If there
 * are several legs, each leaves its rows in the store, and one more, with its whole time for that, writes the files.
 */
export async function writeFolders(
  space: Workspace,
  rows: Rows,
  write: FileWrite,
  written: Written,
): Promise<WrittenPart[]> {
  const groups = new Groups(space, 0);
  if (written.isComplete) {
    for await (const pairs of new BlockReader(space.task.store, written.blocks).batches(space.classes))
      groups.addAll(pairs);
    return writeGroups(space, groups, write);
  }
  let isCut = false;
  try {
    for await (const run of rows.runs()) {
      for (const row of run) groups.add([folderOf(space, row, write.partitionBy ?? []), row as Pair[1]]);
    }
  } catch (error) {
    if (!(error instanceof Cut)) throw error;
    isCut = true;
  }
  if (!isCut && written.isComplete === undefined) return writeGroups(space, groups, write);
  const { url, sizeBytes } = await storeFile(space, groups.frames());
  written.blocks.push({ url, start: 0, end: sizeBytes });
  written.isComplete = !isCut;
  throw new Cut();
}

function folderOf({ task }: Workspace, row: unknown, columns: readonly string[]): string {
  const missing = columns.find(column => !isRecord(row) || !(column in row));
  if (missing !== undefined)
    throw unwritable(`${brief(row)} has no field '${missing}' for partitionBy. If it has no value, give it null.`);
  const nameOf = (column: string) => {
    const value = fieldOfRecord(row as Pair[1], column);
    if (value === '') task.notices.add(`emptied:${column}`);
    return folderName(column, value);
  };
  return columns.map(nameOf).join('/');
}

/** Pairs on disk, by folder and in their order. */
class Groups {
  readonly #open = new Map<string, SpilledRows>();
  #rest: SpilledBuckets | undefined;

  constructor(
    private readonly space: Workspace,
    private readonly depth: number,
  ) {}

  add([folder, row]: Pair): void {
    if (this.#open.size < OPEN_FOLDERS && !this.#open.has(folder)) this.#open.set(folder, new SpilledRows(this.space));
    const own = this.#open.get(folder);
    if (!own) this.#rest ??= new SpilledBuckets(this.space, this.depth);
    if (own) own.writePair(folder, row);
    else this.#rest?.write(folder, row);
  }

  addAll(pairs: unknown[]): void {
    for (const pair of pairs) this.add(pair as Pair);
  }

  *frames(): Generator<Uint8Array> {
    for (const spilled of [...this.#open.values(), ...(this.#rest?.buckets ?? [])]) yield* spilled.frames();
  }

  *folders(): Generator<[string, SpilledRows]> {
    yield* this.#open;
    this.#open.clear();
    for (const bucket of this.#rest?.buckets ?? []) {
      const inner = new Groups(this.space, this.depth + 1);
      for (const pairs of bucket.batches()) inner.addAll(pairs);
      bucket.file.delete();
      yield* inner.folders();
    }
  }
}

async function writeGroups(
  space: Workspace,
  groups: Groups,
  { format, partitionBy = [] }: FileWrite,
): Promise<WrittenPart[]> {
  // An object file is read back with its classes, which need all their fields.
  const inFolders = format.kind === 'object' ? [] : partitionBy;
  const writeOne = async (folder: string, spilled: SpilledRows, index: number): Promise<WrittenPart> => {
    async function* batches() {
      for (const pairs of spilled.batches() as Iterable<Pair[]>) {
        for (const [, row] of pairs) for (const column of inFolders) delete row[column];
        yield pairs.map(([, row]) => row);
      }
    }
    const span = { isFirst: true, isCut: false, state: undefined };
    const part = await storeFile(space, await encodeFile(batches(), format, space.classes, span), `-${index}`);
    spilled.file.delete();
    return { ...part, folder };
  };
  const writing: Promise<WrittenPart>[] = [];
  try {
    for (const [folder, spilled] of groups.folders()) {
      spilled.flush();
      const isLarge = spilled.file.sizeBytes > SMALL_FILE_BYTES;
      const own = writeOne(folder, spilled, writing.length);
      own.catch(() => {});
      writing.push(own);
      await writing.at(isLarge ? -1 : -SMALL_FILES_AT_ONCE);
    }
    return await Promise.all(writing);
  } finally {
    await Promise.allSettled(writing);
  }
}
