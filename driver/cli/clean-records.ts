import { holderOf, SILENCE_MS } from '../../core/lease/mark.js';
import type { MeteredStore, ObjectInfo } from '../../core/store/store.js';
import { append } from '../arrays.js';
import { formatBytes, formatDuration } from '../display/units.js';
import { leaseOfName, oldMarksOf } from '../resume/claim.js';
import { deleteRecord, lastWriteMs, listRecords, RECORD_NAME, removeEmptyFolders } from '../resume/layout.js';

export interface RecordCleaning {
  dryRun?: boolean;
  /** The record to delete, whatever its age. */
  resume?: string;
  /** Missing unless the user has given an age, since a record holds work that has been paid for. */
  olderThanMs: number | undefined;
  nowMs(): Promise<number>;
}

/** Lists the records of `resume` below a folder, and deletes those that can go. Returns how many names it found. */
export async function cleanRecords(store: MeteredStore, recordsUrl: string, options: RecordCleaning): Promise<number> {
  const byName = new Map<string, ObjectInfo[]>();
  for await (const object of store.list(recordsUrl)) {
    const [name] = object.url.slice(recordsUrl.length + 1).split(/[\\/]/);
    if (RECORD_NAME.accepts(name)) append(byName, name, object);
  }
  for (const [name, objects] of byName) {
    const nameUrl = `${recordsUrl}/${name}`;
    const records = await listRecords(store, nameUrl);
    const nowMs = await options.nowMs();
    const old = await oldMarksOf(store, nameUrl);
    const lease = leaseOfName(store, nameUrl);
    const marks = await Promise.all([lease.slot.read(), ...[...old.values()].map(read => read())]);
    const isLive = marks.some(mark => mark && (holderOf(mark) ?? (mark.ageMs < SILENCE_MS && 'running')) === 'running');
    const silentMs = Math.max(0, nowMs - lastWriteMs({ objects }));
    const isOver = records.every(({ hasEnded, pageUrls }) => hasEnded || pageUrls.length === 0);
    const goes = !isLive && (isOver || name === options.resume || silentMs > (options.olderThanMs ?? Infinity));
    if (goes && !options.dryRun) {
      for (const { id } of records) await deleteRecord(store, `${nameUrl}/${id}`);
      await store.deleteFolder(`${nameUrl}/drivers`);
      removeEmptyFolders(nameUrl);
    }
    const verb = goes ? (options.dryRun ? 'would delete' : 'deleted') : 'kept';
    const age = `last written ${formatDuration(silentMs)} ago`;
    const why = isLive
      ? 'its driver is running'
      : isOver
        ? 'its script has ended'
        : goes
          ? age
          : `${age}; it can be resumed, or deleted with --resume ${name}`;
    console.log(
      `${verb} the record ${name} (${formatBytes(objects.reduce((sum, each) => sum + each.sizeBytes, 0))}): ${why}`,
    );
  }
  return byName.size;
}
