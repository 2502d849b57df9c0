import { rmdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isS3Url, type ObjectInfo, type Store } from '../../core/store/store.js';
import type { Rule } from '../check-options.js';

// <records>/<name>/drivers/lease       who holds the name
// <records>/<name>/<id>/journal/<page> what has been finished
// <records>/<name>/<id>/out/…          what tasks have written
// <records>/<name>/<id>/ended/mark     its context has stopped with no failure

export const RECORD_NAME: Rule = {
  expected: 'a name of up to 80 letters, digits, dots, hyphens and underscores, with a letter or a digit at each end',
  accepts: value => typeof value === 'string' && /^[a-z\d](?:[\w.-]{0,78}[a-z\d])?$/i.test(value),
};

/** Not the temporary folder, which a restart may empty. */
export function localRecordsDir(): string {
  return join(resolve(process.env.LAMBDA_RDD_RESUME_DIR || '.'), '.lambda-rdd', 'resume');
}

/** Below `runs/`, where executors may write, and the lifecycle rule takes what is forgotten. */
export function recordsUrlIn(bucketUrl: string): string {
  return `${bucketUrl}/runs/resume`;
}

/** What is stored of one record. */
export interface StoredRecord {
  id: string;
  objects: ObjectInfo[];
  pageUrls: string[];
  hasEnded: boolean;
}

/** Those of one name, the latest first. There are several only while an earlier one is being deleted. */
export async function listRecords(store: Store, nameUrl: string): Promise<StoredRecord[]> {
  const records = new Map<string, StoredRecord>();
  for await (const object of store.list(nameUrl)) {
    const [id, folder] = object.url.slice(nameUrl.length + 1).split(/[\\/]/);
    if (!/^[\da-f]{32}$/.test(id)) continue;
    const record = records.get(id) ?? { id, objects: [], pageUrls: [], hasEnded: false };
    records.set(id, record);
    record.objects.push(object);
    if (folder === 'journal') record.pageUrls.push(object.url);
    record.hasEnded ||= folder === 'ended';
  }
  return [...records.values()].sort((a, b) => lastWriteMs(b) - lastWriteMs(a));
}

export function lastWriteMs({ objects }: Pick<StoredRecord, 'objects'>): number {
  return objects.reduce((latest, { modifiedMs }) => Math.max(latest, modifiedMs), 0);
}

/** The journal goes first, so that a kill halfway leaves nothing to resume from. */
export async function deleteRecord(store: Store, recordUrl: string): Promise<void> {
  await store.deleteFolder(`${recordUrl}/journal`);
  await store.deleteFolder(recordUrl);
}

/** Leaves no trace in the project once its last record is gone. */
export function removeEmptyFolders(nameUrl: string): void {
  if (isS3Url(nameUrl)) return;
  const root = join(nameUrl, '..', '..');
  rmIfEmpty(join(nameUrl, 'drivers'));
  rmIfEmpty(nameUrl);
  if (!rmIfEmpty(join(nameUrl, '..'))) return;
  rmSync(join(root, '.gitignore'), { force: true });
  rmIfEmpty(root);
}

function rmIfEmpty(dir: string): boolean {
  try {
    rmdirSync(dir);
    return true;
  } catch {
    return false;
  }
}
