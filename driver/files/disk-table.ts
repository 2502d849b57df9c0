import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { SUCCESS_MARKER } from './markers.js';
import { foldersNear, supersededBy, type TableChange } from './table-change.js';

/**
 * Moves the files `names` from the folder `fresh` into a table, and those that they supersede out to `old`. It is
 * synchronous, so that nothing in this process comes between, and it undoes all its steps if one fails.
 */
export function changeTableOnDisk(
  table: string,
  change: TableChange,
  names: string[],
  work: { fresh: string; old: string },
): void {
  const undos: (() => void)[] = [];
  const makeFolder = (path: string) => {
    if (existsSync(path)) return;
    makeFolder(dirname(path));
    if (mkdirSync(path, { recursive: true })) undos.push(() => rmdirSync(path));
  };
  const move = (from: string, to: string) => {
    makeFolder(dirname(to));
    renameSync(from, to);
    undos.push(() => renameSync(to, from));
  };
  const filesIn = (folder: string, recursive = false) => {
    const path = join(table, folder);
    const entries = existsSync(path) ? readdirSync(path, { withFileTypes: true, recursive }) : [];
    const files = entries.filter(entry => !entry.isDirectory());
    return files.map(({ parentPath, name }) => relative(table, join(parentPath, name)).replaceAll(sep, '/'));
  };
  const leaving = supersededBy(
    change,
    names,
    foldersNear(change, names)?.flatMap(folder => filesIn(folder)) ?? filesIn('', true),
  );
  try {
    for (const name of [...leaving, ...names, SUCCESS_MARKER]) {
      if (existsSync(join(table, name))) move(join(table, name), join(work.old, name));
    }
    for (const name of [...names, SUCCESS_MARKER]) move(join(work.fresh, name), join(table, name));
  } catch (error) {
    for (const undo of undos.reverse()) undo();
    throw error;
  }
  for (const name of leaving) removeIfEmpty(table, dirname(join(table, name)));
}

function removeIfEmpty(table: string, folder: string): void {
  if (folder === table || !existsSync(folder) || readdirSync(folder).length > 0) return;
  rmdirSync(folder);
  removeIfEmpty(table, dirname(folder));
}
