// Saves that add to a table: `append`, and `overwrite: 'partitions'`.
import { posix } from 'node:path';
import { parseFolderName } from '../../core/formats/folder-names.js';
import type { WriteFormat } from '../../core/protocol/files.js';
import { MIB } from '../../core/sizes.js';
import type { ObjectInfo, Store } from '../../core/store/store.js';
import { invalid } from '../check-options.js';
import { isFolderMarker, isHiddenPath } from './markers.js';
import { separatorOf } from './paths.js';
import { opened } from './survey.js';
import { refusalOf, tableAt } from './table-formats.js';

/** The file that gives a table with no rows its columns. It goes once there are rows. */
export const EMPTY_PART = 'part-empty';

const folderOf = (name: string) => name.slice(0, name.lastIndexOf('/') + 1);

/** Each file of a change has its id in its name, so that it meets no other. Names count from the table, with `/`. */
export const changeIdOf = (name: string) => /(?:^|\/)part-\d+-([\da-f]{16})(?:\.[^/]*)?$/.exec(name)?.[1];

/** Which of a table's files go when a change adds its own. With `replaces`, that is all in the folders that it writes to. */
export function supersededBy(added: readonly string[], names: readonly string[], replaces: boolean): string[] {
  const [kept, folders] = [new Set(added), new Set(added.map(folderOf))];
  const isPlaceholder = (name: string) => added.length > 0 && name.startsWith(EMPTY_PART, folderOf(name).length);
  return names.filter(
    name =>
      !kept.has(name) && !isHiddenPath(name) && ((replaces && folders.has(folderOf(name))) || isPlaceholder(name)),
  );
}

/** The starts of the names that such a change must see, since a table may have millions of files. */
export function prefixesNear(added: readonly string[], replaces: boolean, emptyFolder: string): string[] {
  return ['_', posix.join(emptyFolder, EMPTY_PART), ...new Set(replaces ? added.map(folderOf) : [])];
}

/** Refuses to add files that the table's readers would miss or trip over. Gives one of its files, if it has any. */
export async function checkTable(
  store: Store,
  url: string,
  partitionBy: readonly string[],
  extension: string,
): Promise<ObjectInfo | undefined> {
  const managed = await tableAt(store, url);
  if (managed) throw refusalOf(managed);
  for await (const file of store.list(url)) {
    const names = file.url.slice(url.length + 1).split(separatorOf(url));
    if (isHiddenPath(names.join('/')) || isFolderMarker(file.url)) continue;
    const own = names.slice(0, -1).map(name => parseFolderName(name)?.[0] ?? name);
    const [theirs, ours] = [file.url, extension].map(formatOf);
    if (theirs && theirs !== ours) {
      throw invalid(
        `Can't add to ${url}: it holds .${theirs} files, such as ${file.url}. Save in that format, or to another path.`,
      );
    }
    if (own.join('/') === partitionBy.join('/')) return file;
    const shown = (columns: readonly string[]) =>
      columns.length > 0 ? `folders by ${columns.join(', ')}` : 'no folders';
    throw invalid(
      `Can't add to ${url}: it has ${shown(own)}, and this save would make ${shown(partitionBy)}. Give it the same partitionBy, or save to another path.`,
    );
  }
  return undefined;
}

const formatOf = (name: string) => /\.(parquet|csv|json|rdd)l?(?:\.gz|\.zst)?$/.exec(name)?.[1];

/** Spark reads every part of a CSV table by the header of one, so inferred columns take the order that `file` has. */
export async function inOrderOf(store: Store, file: ObjectInfo, format: WriteFormat): Promise<WriteFormat> {
  if (format.kind !== 'csv' || !format.inferred || !format.header || !format.columns) return format;
  const { surveyCsv } = await import('../../core/formats/csv/survey.js');
  const settings = { kind: 'csv', header: true, quote: '"', delimiter: format.delimiter, maxRecordBytes: MIB } as const;
  const { first } = await surveyCsv([opened(store, file)], settings);
  const shared = first?.header.filter(name => format.columns?.includes(name)) ?? [];
  return { ...format, columns: [...new Set([...shared, ...format.columns])] };
}
