// A listing takes many steps, and a save may come between them. This makes sure that a reader has all of a save or none.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import { parseFolderName } from '../../core/formats/folder-names.js';
import { isS3Url, type MeteredStore, type ObjectInfo } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import { INCOMPLETE_MARKER, SUCCESS_MARKER } from './markers.js';
import { childOf, isWithin, separatorOf } from './paths.js';

/** Most saves hold their lease for less than all of these together. */
const PAUSES_MS = [25, 75, 200, 400, 800];
const MAX_LISTINGS = 6;
/** The most that the clock which dates files is taken to be off. */
const CLOCK_SLACK_MS = 60_000;
/** Of the folders in which the listing has met no marker, so many are looked at. */
const MOST_UNMARKED = 256;

/** The folders in which a listing has met each marker. */
export interface Markers {
  incomplete: string[];
  finished: string[];
}

/**
 * Runs `list`, which gives the files of each of `urls`. A save holds its lease from before its first change until it has
 * written `_SUCCESS`. So if the table has no lease afterwards, and no recent `_SUCCESS`, no save came between. With a
 * recent one, the listing is repeated until two agree.
 */
export async function wholeListing(
  store: MeteredStore,
  urls: string[],
  list: (markers: Markers) => Promise<ObjectInfo[][]>,
): Promise<ObjectInfo[][]> {
  let earlier: ObjectInfo[] | undefined;
  const pausesMs = [...PAUSES_MS];
  for (let tries = 1; ; tries++) {
    const startMs = Date.now();
    const markers: Markers = { incomplete: [], finished: [] };
    let failure: unknown;
    const listed = await list(markers).catch(error => {
      if (!hasCode(error, 'NOT_FOUND')) throw error;
      failure = error;
      return urls.map(() => []);
    });
    const tables = tablesOf(urls, listed, markers);
    const states = await inParallel(tables, 64, url => stateOf(store, url, startMs));
    const isRead = (folder: string) =>
      tables.includes(folder) || listed.some(files => files.some(({ url }) => isWithin(url, folder)));
    const locked = markers.incomplete.find(isRead) ?? tables[states.indexOf('locked')];
    const changed = new Set(tables.filter((_, at) => states[at] === 'changed'));
    const isChanged = ({ url }: ObjectInfo) => changed.has(folderOf(url)) || changed.has(rootOf(folderOf(url)));
    const files = listed.flat();
    if (!locked && (changed.size === 0 || (earlier && areSame(earlier.filter(isChanged), files.filter(isChanged))))) {
      if (failure) throw failure;
      return listed;
    }
    earlier = locked ? undefined : files;
    while (locked && pausesMs.length > 0 && (await isLocked(store, locked))) await sleep(pausesMs.shift());
    if (locked && (pausesMs.length === 0 || tries === MAX_LISTINGS)) {
      const message = `${locked} is an output that is not whole yet. Wait for its job. If that has died, the next save to it repairs it, and so does \`lambda-rdd repair ${locked}\`.`;
      throw new LambdaRddError('INPUT_CHANGED', message);
    }
    if (tries === MAX_LISTINGS)
      throw new LambdaRddError(
        'INPUT_CHANGED',
        `${[...changed][0]} kept changing while it was listed. Run the job again.`,
      );
  }
}

const folderOf = (url: string) => url.slice(0, url.lastIndexOf(separatorOf(url)));

/** The table that a folder is in: the first on the way up that isn't named `key=value`. */
const rootOf = (folder: string): string =>
  parseFolderName(folder.slice(folderOf(folder).length + 1)) ? rootOf(folderOf(folder)) : folder;

/** The folders in which a save of the listed files would have its markers. A file that is named is read as it is. */
function tablesOf(urls: string[], listed: ObjectInfo[][], { finished }: Markers): string[] {
  const [starts, folders] = [new Set<string>(), new Set<string>()];
  for (const [at, url] of urls.entries()) {
    if (listed[at][0]?.url === url) continue;
    const [literal] = url.split(/[*?[{]/);
    starts.add(literal === url ? url : folderOf(literal));
    for (const file of listed[at]) folders.add(folderOf(file.url));
  }
  const roots = new Set([...starts, ...[...starts, ...folders].map(rootOf)]);
  const marked = finished.filter(url => roots.has(url) || folders.has(url));
  return [...new Set([...[...roots].slice(0, MOST_UNMARKED), ...marked])].filter(Boolean);
}

/** A reader may have rights to a subfolder alone. With no credentials, a denial comes as an error of configuration. */
function unlessHidden(error: unknown): undefined {
  if (!hasCode(error, 'ACCESS_DENIED', 'CONFIGURATION')) throw error;
}

async function isLocked(store: MeteredStore, url: string): Promise<boolean> {
  const markUrl = childOf(url, INCOMPLETE_MARKER);
  return isS3Url(url) ? (await store.head(markUrl).catch(unlessHidden)) !== undefined : existsSync(markUrl);
}

async function stateOf(store: MeteredStore, url: string, startMs: number): Promise<'locked' | 'changed' | undefined> {
  if (await isLocked(store, url)) return 'locked';
  const success = await store.head(childOf(url, SUCCESS_MARKER)).catch(unlessHidden);
  const ageMs = success && ((isS3Url(url) && (await store.nowMs())) || Date.now()) - success.modifiedMs;
  return ageMs !== undefined && ageMs < Date.now() - startMs + CLOCK_SLACK_MS ? 'changed' : undefined;
}

const areSame = (these: ObjectInfo[], those: ObjectInfo[]) =>
  these.length === those.length &&
  these.every(({ url, version }, at) => url === those[at].url && version === those[at].version);
