// What is checked before a save's first task, so that no job is paid for in vain.
import { randomUUID } from 'node:crypto';
import { access, constants, lstat, mkdir, readdir, realpath, rename, stat, unlink } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join, posix } from 'node:path';
import { hasCode, LambdaRddError } from '../../../core/errors.js';
import { unlessDenied } from '../../../core/store/errors.js';
import { isS3Url, type MeteredStore, type Storage } from '../../../core/store/store.js';
import { invalid } from '../../check-options.js';
import { inParallel } from '../../in-parallel.js';
import type { FileHost } from '../host.js';
import { BACKUP_PREFIX, INCOMPLETE_MARKER } from '../markers.js';
import { childOf, isBucketRoot, isWithin } from '../paths.js';
import { warnOfOtherRegions } from '../regions.js';
import { type CommitOptions, Committer } from './committer.js';
import { DiskFolder } from './disk-folder.js';
import { outputExists } from './errors.js';
import type { Folder } from './folder.js';
import { repairAlone } from './repair.js';
import { S3Folder } from './s3-folder.js';

interface Save extends Pick<CommitOptions, 'mode' | 'signal'> {
  storage: Storage;
  sourceUrls: readonly string[];
  /** What is at the path may be from an earlier run with the same record. */
  mayBeOwn: boolean;
}

export function folderAt(
  store: MeteredStore,
  url: string,
  options: { storage?: Storage; hasOwnName?: boolean; copiesParts?: boolean } = {},
): Folder {
  return isS3Url(url)
    ? new S3Folder(store, url, options.storage, options.hasOwnName)
    : new DiskFolder(store, url, options.copiesParts);
}

/** Call it when the parts are written. */
export async function committerFor(
  host: FileHost,
  url: string,
  { mode, storage, signal }: Pick<Save, 'mode' | 'storage' | 'signal'>,
) {
  if (mode === 'overwrite') await turnFileIntoFolder(url);
  const { runUrl } = await host.folders();
  // In the work bucket, backups fire no event of this bucket's. Beside the run's folder, they outlast its clean-up.
  const backupsUrl = isS3Url(runUrl) ? posix.dirname(runUrl) : undefined;
  const keepsParts = !!(await host.record());
  const options = { storage, hasOwnName: mode === 'overwrite', copiesParts: keepsParts };
  return new Committer(folderAt(host.store, url, options), { mode, backupsUrl, keepsParts, signal });
}

/** Fails unless the output may go to the path. Gives the way to store its files. */
export async function checkTarget(host: FileHost, url: string, save: Save): Promise<Storage> {
  const { store } = host;
  const { mode, signal } = save;
  if (mode === 'overwrite') await refuseToOverwritePrecious(host, url, save.sourceUrls);
  let occupancy = mode === 'new' && !save.mayBeOwn ? await occupancyOf(store, url) : 'free';
  if (occupancy === 'taken') throw outputExists(url);
  if (isS3Url(url) && mode !== 'new') await store.delete([childOf(url, `_${randomUUID()}`)]);
  if (isS3Url(url) && mode === 'overwrite') for await (const _ of store.list(url)) break;
  const storage = isS3Url(url)
    ? await checkBucket(host, url, save.storage)
    : await checkDisk(url, mode === 'overwrite');
  if (occupancy === 'locked' && (await repairAlone(folderAt(store, url, { storage }), false, signal)))
    occupancy = await occupancyOf(store, url);
  if (occupancy !== 'free') throw outputExists(url);
  await warnOfOtherRegions(host, [url]);
  return storage;
}

const statOf = (path: string) => stat(path).catch(() => undefined);
/** A file, or a link that leads nowhere. */
const isOtherThanFolder = async (path: string) =>
  ((await statOf(path)) ?? (await lstat(path).catch(() => undefined)))?.isDirectory() === false;
const followLinks = async (url: string) => (isS3Url(url) ? url : realpath(url).catch(() => url));

/** Whether a new output can go to the path. It is `locked` if a save is under way there, or has died. */
async function occupancyOf(store: MeteredStore, url: string): Promise<'free' | 'locked' | 'taken'> {
  const names: string[] = [];
  if (isS3Url(url)) {
    // Rights that are limited to the folder don't cover its own name.
    if (!isBucketRoot(url) && (await store.head(url).catch(unlessDenied))) return 'taken';
    for await (const file of store.list(url)) if (names.push(file.url.slice(url.length + 1)) === 1000) break;
    if (names.length === 1000 && (await store.head(childOf(url, INCOMPLETE_MARKER)).catch(unlessDenied)))
      return 'locked';
  } else if (await isOtherThanFolder(url)) return 'taken';
  else for (const name of await readdir(url).catch(() => [])) names.push(name);
  if (names.includes(INCOMPLETE_MARKER)) return 'locked';
  return names.every(name => name.startsWith(BACKUP_PREFIX) || name.startsWith(INCOMPLETE_MARKER)) ? 'free' : 'taken';
}

async function refuseToOverwritePrecious(host: FileHost, url: string, sourceUrls: readonly string[]) {
  const refusal = (why: string) => invalid(`Refusing to overwrite ${url}: ${why}. Save to another path.`);
  if (isBucketRoot(url)) throw refusal('that would empty the whole bucket');
  if (!isS3Url(url) && !(await statOf(url))) return;
  const target = await followLinks(url);
  const holds = async (inner: string) => isWithin(inner, url) || isWithin(await followLinks(inner), target);
  await inParallel(sourceUrls, 16, async source => {
    if (await holds(source)) throw refusal(`this job reads ${source}`);
  });
  const precious = {
    'the working folder': process.cwd(),
    'your home folder': homedir(),
    "this run's data": (await host.folders()).runUrl,
    'the record to resume from': (await host.record())?.outUrl,
  };
  for (const [what, inner] of Object.entries(precious)) {
    if (inner && (await holds(inner))) throw refusal(`that would delete ${what}`);
  }
}

async function checkDisk(path: string, mayBeFile: boolean): Promise<Storage> {
  let folder = mayBeFile && (await statOf(path))?.isFile() ? dirname(await followLinks(path)) : path;
  while (!(await statOf(folder))) folder = dirname(folder);
  if (!(await statOf(folder))?.isDirectory())
    throw invalid(`Can't save to ${path}: ${folder} is a file, not a folder.`);
  await access(folder, constants.W_OK).catch(cause => {
    throw new LambdaRddError('ACCESS_DENIED', `Can't save to ${path}: ${folder} is not writable.`, { cause });
  });
  return {};
}

/** A file can hold no lease. So one that is to be overwritten first becomes a folder with that file, and the same rows. */
async function turnFileIntoFolder(path: string): Promise<void> {
  if (isS3Url(path) || !(await isOtherThanFolder(path))) return;
  if (!(await statOf(path))) return unlink(path);
  const file = await followLinks(path);
  const folder = join(dirname(file), `.${basename(file).slice(0, 40)}-${randomUUID()}`);
  await mkdir(folder);
  await rename(file, join(folder, basename(file)));
  await rename(folder, file);
}

/** Gives the way to store files that the bucket takes. A denial doesn't say that a header was missing, so each is tried. */
async function checkBucket(host: FileHost, url: string, given: Storage): Promise<Storage> {
  const { runUrl, codeUrl, inputsUrl } = await host.folders();
  const expiring = [posix.dirname(runUrl), codeUrl, inputsUrl].find(each => isS3Url(each) && isWithin(url, each));
  if (expiring) {
    const message = `${url} will be deleted: all in ${expiring}/ expires after scratchRetentionDays. Save to another folder to keep it.`;
    host.warn('OUTPUT_EXPIRES', message);
  }
  let denial: unknown;
  for (const acl of [undefined, 'bucket-owner-full-control']) {
    for (const encryption of given.encryption ? [given.encryption] : [undefined, 'AES256', 'aws:kms']) {
      const storage = { ...given, encryption, acl };
      try {
        await host.store.checkWritable(url, { storage });
      } catch (error) {
        denial ??= error;
        if (hasCode(denial, 'ACCESS_DENIED')) continue;
        throw error;
      }
      if (encryption !== given.encryption) {
        const message = `${url} refuses files that name no encryption, so these get ${encryption} with AWS's own key. For a key of yours, save with the option kmsKey.`;
        host.warn('ENCRYPTION_DEMANDED', message);
      }
      return storage;
    }
  }
  throw denial;
}
