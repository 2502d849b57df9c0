// Saves that add to a table: `append`, and `overwrite: 'partitions'`.
import { parseFolderName } from '../../core/formats/folder-names.js';
import type { Store } from '../../core/store/store.js';
import { invalid } from '../check-options.js';
import { separatorOf } from './paths.js';
import { refusalOf, tableAt } from './table-formats.js';

export interface TableChange {
  /** Stands in the name of each of its files, so that they meet no others, and can be told from them. */
  id: string;
  /** Whether the other files in the folders that it writes to must go. */
  replaces: boolean;
  /** Where the table's empty part would be. */
  emptyFolder: string;
  /** Whether an earlier run may have left files with this id. */
  isRepeated: boolean;
}

/** The file that gives a table with no rows its columns. It goes once there are rows. */
export const EMPTY_PART = 'part-empty';

const folderOf = (name: string) => name.slice(0, name.lastIndexOf('/') + 1);
const isPlaceholder = (name: string) => name.slice(folderOf(name).length).startsWith(EMPTY_PART);
export const isOwnTo = ({ id }: TableChange, name: string) => name.slice(folderOf(name).length).includes(`-${id}`);

/** Which of a table's files go once the change's own, `added`, are in place. Names count from the table, with `/`. */
export function supersededBy(change: TableChange, added: readonly string[], names: readonly string[]): string[] {
  const [kept, folders] = [new Set(added), new Set(added.map(folderOf))];
  const isReplaced = (name: string) => change.replaces && folders.has(folderOf(name));
  return names.filter(
    name =>
      !kept.has(name) &&
      !/(^|\/)[_.]/.test(name) &&
      (isOwnTo(change, name) || isReplaced(name) || (isPlaceholder(name) && added.length > 0)),
  );
}

/** The folders in which a change may supersede a file. Nothing if that may be any. */
export function foldersNear(
  { replaces, emptyFolder, isRepeated }: TableChange,
  added: readonly string[],
): string[] | undefined {
  const written = replaces ? added.map(name => folderOf(name).slice(0, -1)) : [];
  return isRepeated ? undefined : [...new Set([...written, emptyFolder])];
}

/** Refuses to add files that the table's readers would miss or trip over. Gives whether it has any yet. */
export async function checkTable(store: Store, url: string, partitionBy: readonly string[]): Promise<boolean> {
  const managed = await tableAt(store, url);
  if (managed) throw refusalOf(managed);
  for await (const file of store.list(url)) {
    const names = file.url.slice(url.length + 1).split(separatorOf(url));
    if (names.some(name => /^[_.]|_\$folder\$$/.test(name))) continue;
    const own = names.slice(0, -1).map(name => parseFolderName(name)?.[0] ?? name);
    if (own.join('/') === partitionBy.join('/')) return true;
    const shown = (columns: readonly string[]) =>
      columns.length > 0 ? `folders by ${columns.join(', ')}` : 'no folders';
    throw invalid(
      `Can't add to ${url}: it has ${shown(own)}, and this save would make ${shown(partitionBy)}. Give it the same partitionBy, or save to another path.`,
    );
  }
  return false;
}
