// A name of `resume` serves one driver at a time.
import { basename } from 'node:path';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import { DiskSlot } from '../../core/lease/disk-slot.js';
import { Lease } from '../../core/lease/lease.js';
import { fieldsOf, type Mark, untilFree, type Waiting } from '../../core/lease/mark.js';
import { S3Slot } from '../../core/lease/s3-slot.js';
import { isS3Url, type MeteredStore } from '../../core/store/store.js';

export type NameLease = Lease<{ runId: string }>;

export function leaseOfName(store: MeteredStore, nameUrl: string): NameLease {
  const url = `${nameUrl}/drivers/lease`;
  const message = `Another driver has taken resume: '${basename(nameUrl)}' over, since this one was silent for too long. Let that one finish.`;
  return new Lease(
    isS3Url(url) ? new S3Slot(store, url) : new DiskSlot(url),
    () => new LambdaRddError('INVALID_USE', message),
  );
}

/** Before version 2 of the marks, each driver left one of its own, named after its run. Gives a reader for each. */
export async function oldMarksOf(store: MeteredStore, nameUrl: string) {
  const readers = new Map<string, () => Promise<Mark | undefined>>();
  for await (const { url } of store.list(`${nameUrl}/drivers`)) {
    if (url.startsWith('lease', `${nameUrl}/drivers/`.length)) continue;
    readers.set(url, async () => {
      const info = await store.head(url);
      const bytes = await store
        .get(url)
        .catch(error => (hasCode(error, 'NOT_FOUND') ? undefined : Promise.reject(error)));
      const nowMs = (isS3Url(url) && (await store.nowMs())) || Date.now();
      return (
        info && bytes && { text: Buffer.from(bytes).toString(), version: info.version, ageMs: nowMs - info.modifiedMs }
      );
    });
  }
  return readers;
}

/** Gives the run ids of the dead drivers that had the name. */
export async function takeName(
  store: MeteredStore,
  lease: NameLease,
  nameUrl: string,
  runId: string,
  waiting: Waiting,
) {
  const inUse = new LambdaRddError(
    'INVALID_USE',
    `Another driver is running with resume: '${basename(nameUrl)}'. Wait for it to end, or use another name.`,
  );
  if (!(await lease.take({ ...waiting, firstNote: async () => ({ runId }) }))) throw inUse;
  await lease.verify().catch(error => Promise.reject(lease.lost.aborted ? inUse : error));
  const old = await oldMarksOf(store, nameUrl);
  for (const read of old.values()) if ((await untilFree(read, waiting)) === 'held') throw inUse;
  await store.delete([...old.keys()]);
  if (lease.inherited) await lease.write({ runId });
  return [...[...old.keys()].map(url => basename(url)), String(Object(fieldsOf(lease.inherited).note).runId)];
}
