// How a resumed save compares its parts with the files that are in an output.
import { contentHash } from '../../../core/sharing/content-hash.js';
import { isS3Url, type ObjectInfo, type Store } from '../../../core/store/store.js';
import { sumOf } from '../../arrays.js';
import { inParallel } from '../../in-parallel.js';
import type { NamedPart } from '../commit/folder.js';
import { isHiddenPath, SUCCESS_MARKER } from '../markers.js';
import { changeIdOf } from '../table-change.js';
import { hashOfFile } from '../upload.js';

export type Files = Map<string, ObjectInfo>;

/** The files that readers see, and `_SUCCESS`, by their names from the folder down. */
export async function filesIn(store: Store, url: string): Promise<Files> {
  const files: Files = new Map();
  for await (const file of store.list(url)) {
    const name = file.url.slice(url.length + 1).replaceAll('\\', '/');
    if (name === SUCCESS_MARKER || !isHiddenPath(name)) files.set(name, file);
  }
  return files;
}

/** On disk a version also changes when a failed save puts the file back, so there the size and the time stand for it. */
export const lastingVersionOf = (file: ObjectInfo | undefined) =>
  file && (isS3Url(file.url) ? file.version : file.version.replace(/-\d+$/, ''));

/** A hash of names and bytes, in which the id of a change doesn't count. */
export function contentOf(files: Pick<NamedPart, 'name' | 'digest'>[]): string {
  const lines = files.map(({ name, digest }) => `${name.replace(`-${changeIdOf(name)}`, '')} ${digest}`);
  return contentHash(lines.sort().join());
}

/** The same for files of which the record has no hash. They are read only if they may be equal to `parts`. */
export async function storedContentOf(store: Store, files: Files, names: string[], parts: NamedPart[]) {
  const fileOf = (name: string) => files.get(name) as ObjectInfo;
  const bytesOf = (some: { sizeBytes: number }[]) => sumOf(some.map(({ sizeBytes }) => sizeBytes));
  if (bytesOf(names.map(fileOf)) !== bytesOf(parts)) return undefined;
  return contentOf(await inParallel(names, 8, async name => ({ name, digest: await hashOfFile(store, fileOf(name)) })));
}

export const sizesOf = (parts: NamedPart[]) => parts.map(({ name, sizeBytes }): [string, number] => [name, sizeBytes]);

export const changeIdsIn = (names: string[]) => [...new Set(names.flatMap(name => changeIdOf(name) ?? []))];
