import { readdir, realpath, stat } from 'node:fs/promises';
import { LambdaRddError } from '../../core/errors.js';
import { unlessDenied } from '../../core/store/errors.js';
import { isS3Url, type MeteredStore, type ObjectInfo } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import type { FolderReader } from './folder-columns.js';
import { INCOMPLETE_MARKER, isFolderMarker, SUCCESS_MARKER } from './markers.js';
import { childOf, isBucketRoot, separatorOf } from './paths.js';
import { formatMarkedBy, type ManagedTable } from './table-formats.js';
import type { Markers } from './whole-listing.js';

const GLOB_CHARACTER = /[*?[{]/;
const PARALLEL_LISTINGS = 32;
const MOST_PROBED_FILES = 100;

/** Which paths below a folder are wanted. Paths are relative to it, and cut into names. */
interface Selection {
  /** What every wanted path starts with. */
  namePrefix?: string;
  /** Down to this depth, a folder's name tells whether it can hold a wanted path. */
  levels: number;
  /** Whether this path, or one below it, may be wanted. */
  mayLeadTo(names: string[]): boolean;
  has(names: string[]): boolean;
}

/** Which folders `where` admits, and a place for the tables and the markers that a listing meets. */
export interface Search {
  folders: FolderReader;
  tables: ManagedTable[];
  markers: Markers;
}

type Entry = ObjectInfo | string;

const isHidden = (name: string) => name.startsWith('_') || name.startsWith('.');
const allVisible = (names: string[]) => !names.some(isHidden);
const VISIBLE: Selection = { levels: 0, mayLeadTo: allVisible, has: allVisible };

/** The files that a path stands for, in path order. A name is a glob only if nothing has that very name. */
export async function listFiles(store: MeteredStore, url: string, search: Search): Promise<ObjectInfo[]> {
  const isGlob = GLOB_CHARACTER.test(url);
  const literal = isS3Url(url) ? await listS3Literal(store, url, search) : await listDiskLiteral(store, url, search);
  if (literal) return inPathOrder(literal);
  const matches = isGlob ? await listGlob(store, url, search) : [];
  if (matches.length > 0 || (isGlob && search.folders.hasPruned)) return inPathOrder(matches);
  const message = isGlob
    ? `No file matches ${url}. Check the pattern; names that start with _ or . are skipped.`
    : `The input ${url} does not exist. Check the path.`;
  throw new LambdaRddError('NOT_FOUND', message);
}

async function listDiskLiteral(store: MeteredStore, path: string, search: Search): Promise<ObjectInfo[] | undefined> {
  const kind = await kindOf(path);
  if (kind === 'other') {
    throw new LambdaRddError('INVALID_ARGUMENT', `${path} is a pipe or a device. Save its data to a file first.`);
  }
  if (kind === 'folder') return walkDisk(store, path, VISIBLE, search);
  const file = kind && (await store.head(path));
  return file && [file];
}

async function listS3Literal(store: MeteredStore, url: string, search: Search): Promise<ObjectInfo[] | undefined> {
  const heading = isBucketRoot(url) ? undefined : store.head(url);
  // Under rights that are limited to a folder, S3 denies that folder's own name, and any name that doesn't exist.
  const file = await heading?.catch(unlessDenied);
  if (file && file.sizeBytes > 0) return [file];
  const files = await listS3(store, url, VISIBLE, search).catch(async error => {
    await heading;
    throw error;
  });
  if (!files && heading) {
    // A denial stands, unless the name is a glob that no object has.
    await heading.catch(async error => {
      if (!GLOB_CHARACTER.test(url) || (await isListed(store, url))) throw error;
    });
  }
  return files ?? (file && [file]);
}

/** Unlike a HEAD, this needs only the right to list. */
async function isListed(store: MeteredStore, url: string): Promise<boolean> {
  const nameAt = url.lastIndexOf('/') + 1;
  for await (const object of store.list(url.slice(0, nameAt), url.slice(nameAt))) if (object.url === url) return true;
  return false;
}

async function listGlob(store: MeteredStore, url: string, search: Search): Promise<ObjectInfo[]> {
  const separator = separatorOf(url);
  const names = url.split(separator);
  const folderOf = (count: number) => names.slice(0, count).join(separator) || separator;
  // The longest start that exists is taken as it stands, so that `[2026] logs/*.gz` works.
  let literal = names.findIndex(name => GLOB_CHARACTER.test(name));
  if (isS3Url(url) && literal < 3) {
    throw new LambdaRddError('INVALID_ARGUMENT', `A bucket's name can't be a pattern: ${url}. Pass a list of paths.`);
  }
  while (literal < names.length - 1 && !names[literal].includes('*')) {
    if (!(await isFolder(store, folderOf(literal + 1)))) break;
    literal++;
  }
  const selection = await globSelection(names.slice(literal));
  if (isS3Url(url)) return (await listS3(store, folderOf(literal), selection, search)) ?? [];
  return (await kindOf(folderOf(literal))) === 'folder' ? walkDisk(store, folderOf(literal), selection, search) : [];
}

/** A pattern that matches a folder takes the files below it. */
async function globSelection(patterns: string[]): Promise<Selection> {
  const picomatch = require('picomatch') as typeof import('picomatch');
  const compile = (pattern: string) =>
    // Brackets and bars are common in names, and mean nothing in the globs that people know.
    picomatch(pattern.replace(/(?<!\\)[()|+"]/g, '\\$&'), { dot: true, nonegate: true, posix: true });
  const matches = compile(patterns.join('/'));
  const depthKnown = patterns.findIndex(part => part.includes('**') || /\{[^}]*$/.test(part));
  const leading = patterns.slice(0, depthKnown < 0 ? undefined : depthKnown).map(compile);
  const askedHidden = patterns.filter(isHidden).map(compile);
  const shown = (names: string[]) => names.every(name => !isHidden(name) || askedHidden.some(asked => asked(name)));
  return {
    levels: leading.length,
    namePrefix: /^[^*?[{\\]*/.exec(patterns[0])?.[0],
    mayLeadTo: names => shown(names) && names.every((name, depth) => leading[depth]?.(name) ?? true),
    has: names => shown(names) && names.some((_, depth) => matches(names.slice(0, depth + 1).join('/'))),
  };
}

/** `undefined` when nothing at all is there. */
async function listS3(
  store: MeteredStore,
  folderUrl: string,
  selection: Selection,
  search: Search,
): Promise<ObjectInfo[] | undefined> {
  const files: ObjectInfo[] = [];
  let exists = false;
  const namesOf = (url: string) => url.slice(folderUrl.length + 1).split('/');
  const { namePrefix } = selection;
  const leadsOn = (folder: string) => {
    const names = namesOf(folder).slice(0, -1);
    return selection.mayLeadTo(names) && search.folders.admits(names[names.length - 1]);
  };
  const noteTable = (url: string) => {
    const names = namesOf(url);
    const at = names.findIndex(formatMarkedBy);
    const tableUrl = at >= 0 && [folderUrl, ...names.slice(0, at)].join('/');
    if (tableUrl && search.tables.at(-1)?.url !== tableUrl)
      search.tables.push({ url: tableUrl, format: formatMarkedBy(names[at]) as string });
  };
  const probed = await probeLevels(store, folderUrl, namePrefix, leadsOn, search.folders);
  const levels = Math.max(selection.levels, probed.levels);
  for (let folders = [folderUrl], depth = 0; folders.length > 0; depth++) {
    const below: string[] = [];
    await inParallel(folders, PARALLEL_LISTINGS, async folder => {
      const known = depth < levels ? probed.entries.get(folder) : undefined;
      for await (const entry of known ??
        store[depth < levels ? 'listLevel' : 'list'](folder, depth === 0 ? namePrefix : '')) {
        exists = true;
        noteTable(typeof entry === 'string' ? entry : entry.url);
        if (typeof entry === 'string') {
          if (leadsOn(entry)) below.push(entry);
          continue;
        }
        const names = namesOf(entry.url);
        const name = names[names.length - 1];
        noteMarker(search, entry.url.slice(0, -name.length - 1), name);
        if (name !== INCOMPLETE_MARKER && !isFolderMarker(name) && selection.has(names)) files.push(entry);
      }
    });
    folders = below;
  }
  return exists ? files : undefined;
}

function noteMarker({ markers }: Search, folder: string, name: string): void {
  if (name === INCOMPLETE_MARKER) markers.incomplete.push(folder);
  if (name === SUCCESS_MARKER) markers.finished.push(folder);
}

/** Follows one branch of a table, to learn how many levels deep `where` can rule folders out. Keeps what it has listed. */
async function probeLevels(
  store: MeteredStore,
  rootUrl: string,
  namePrefix: string | undefined,
  leadsOn: (folder: string) => boolean,
  folders: FolderReader,
) {
  const entries = new Map<string, Entry[]>();
  const untested = new Set(folders.where.map(({ column }) => column));
  for (const name of rootUrl.split('/')) untested.delete(folders.columnOf(name));
  let levels = 0;
  for (let folder: string | undefined = rootUrl; folder && untested.size > 0; ) {
    const own: Entry[] = [];
    for await (const entry of store.listLevel(folder, folder === rootUrl ? namePrefix : '')) {
      const name = typeof entry === 'string' ? '_' : entry.url.slice(entry.url.lastIndexOf('/') + 1);
      // A folder of data files is the end of the branch, and may be huge.
      if (own.push(entry) > MOST_PROBED_FILES && !isHidden(name) && !isFolderMarker(name)) return { levels, entries };
    }
    entries.set(folder, own);
    const inner = own.filter(entry => typeof entry === 'string');
    for (const url of inner)
      if (untested.delete(folders.columnOf(url.split('/').at(-2) as string))) levels = entries.size;
    const open = inner.filter(leadsOn);
    folder = open.find(url => url.slice(rootUrl.length).includes('=')) ?? open[0];
  }
  return { levels, entries };
}

/** Enters only the folders that can hold a match: `*.txt` must not walk node_modules. */
async function walkDisk(
  store: MeteredStore,
  root: string,
  selection: Selection,
  search: Search,
): Promise<ObjectInfo[]> {
  const paths: string[] = [];
  const walk = async (folder: string, above: string[], ancestors: string[]) => {
    const real = await realpath(folder).catch(error => denied(folder, error));
    if (ancestors.includes(real)) return;
    for (const entry of await readdir(folder, { withFileTypes: true }).catch(error => denied(folder, error))) {
      const names = [...above, entry.name];
      const format = formatMarkedBy(entry.name);
      if (format) search.tables.push({ url: folder, format });
      noteMarker(search, folder, entry.name);
      if (entry.name === INCOMPLETE_MARKER || !selection.mayLeadTo(names)) continue;
      const path = childOf(folder, entry.name);
      const kind = entry.isFile() ? 'file' : await kindOf(path);
      if (kind === 'folder') {
        if (search.folders.admits(entry.name)) await walk(path, names, [...ancestors, real]);
      } else if (kind !== 'other' && !isFolderMarker(entry.name) && selection.has(names)) paths.push(path);
    }
  };
  await walk(root, [], []);
  return inParallel(paths, 16, async path => {
    const file = await store.head(path);
    if (file) return file;
    throw new LambdaRddError('NOT_FOUND', `${path} is a broken link, or has just been deleted. Mend or remove it.`);
  });
}

async function isFolder(store: MeteredStore, url: string): Promise<boolean> {
  if (!isS3Url(url)) return (await kindOf(url)) === 'folder';
  for await (const _ of store.list(url)) return true;
  return false;
}

async function kindOf(path: string): Promise<'file' | 'folder' | 'other' | undefined> {
  try {
    const stats = await stat(path);
    return stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other';
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    return ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'].includes(code) ? undefined : denied(path, error);
  }
}

function denied(path: string, error: unknown): never {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT')
    throw new LambdaRddError('NOT_FOUND', `${path} has just been deleted. Run the job again.`, { cause: error });
  if (code !== 'EACCES' && code !== 'EPERM') throw new LambdaRddError('STORAGE_FAILED', message, { cause: error });
  throw new LambdaRddError('ACCESS_DENIED', `No permission to read ${path}. Check its mode.`, { cause: error });
}

function inPathOrder(files: ObjectInfo[]): ObjectInfo[] {
  return files.sort((a, b) => (a.url < b.url ? -1 : 1));
}
