// A driver may die between a commit and its note of that. If the append's files are not in the table, it was undone, or
// else another writer has replaced them. An older file that is still there shows which.
import type { Store } from '../../../core/store/store.js';
import type { SaveEntry } from '../../resume/journal.js';
import { parentOf } from '../commit/folder.js';
import { isHiddenPath } from '../markers.js';
import { changeIdOf, EMPTY_PART } from '../table-change.js';
import { type Files, lastingVersionOf } from './contents.js';

const firstFolderOf = ({ files }: Pick<SaveEntry, 'files'>) => parentOf(files[0]?.[0] ?? '');

/** An older file in the append's first folder, or else in the table. */
export async function witnessOf(store: Store, entry: Pick<SaveEntry, 'url' | 'id' | 'files'>) {
  const folder = firstFolderOf(entry);
  for (const prefix of folder ? [`${folder}/`, ''] : ['']) {
    for await (const file of store.list(entry.url, prefix)) {
      const name = file.url.slice(entry.url.length + 1).replaceAll('\\', '/');
      if (isHiddenPath(name) || changeIdOf(name) === entry.id || name.includes(EMPTY_PART)) continue;
      return { name, version: lastingVersionOf(file) };
    }
  }
  return {};
}

/** Whether an append that came as far as its commit can have been committed, although the table has none of its files. */
export function mayHaveBeenReplaced(entry: SaveEntry, files: Files): boolean {
  if (!entry.witness || entry.files.length === 0) return false;
  const { name = '', version } = entry.witness;
  const isThere = version !== undefined && lastingVersionOf(files.get(name)) === version;
  const [folder, names] = [firstFolderOf(entry), [...files.keys()]];
  if (isThere && parentOf(name) === folder) return false;
  // Replacing a folder leaves files in it, and replacing the table leaves files with no id.
  return (
    (folder !== '' && names.some(each => parentOf(each) === folder)) ||
    (!isThere && names.some(each => !changeIdOf(each)))
  );
}
