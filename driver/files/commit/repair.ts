// Takes a folder from the middle of a plan to its end or its start. Each step can be done twice, so a repair can be killed too.
import { sep } from 'node:path';
import type { OldMark } from '../../../core/lease/lease.js';
import { holderOf } from '../../../core/lease/mark.js';
import { isS3Url, type ObjectInfo } from '../../../core/store/store.js';
import { inParallel } from '../../in-parallel.js';
import { BACKUP_PREFIX, SUCCESS_MARKER } from '../markers.js';
import { BrokenFolder } from './errors.js';
import { type CommitPlan, type Folder, parentsOf } from './folder.js';
import { planOfOldMarker } from './old-marker.js';

/** The old files that must make room before the commit, and so are backed up. */
export function inTheWay({ added, removed }: CommitPlan): CommitPlan['removed'] {
  const names = new Set(added.map(([name]) => name)).add(SUCCESS_MARKER);
  const folders = new Set([...names].flatMap(parentsOf));
  return removed.filter(
    ([name]) => names.has(name) || folders.has(name) || parentsOf(name).some(each => names.has(each)),
  );
}

/** All that follows the commit, but for the release of the lease. */
export async function finish(folder: Folder, plan: CommitPlan): Promise<void> {
  const backedUp = new Set(inTheWay(plan).map(([name]) => name));
  const leaving = plan.removed.filter(([name]) => !backedUp.has(name));
  await folder.remove(leaving);
  await folder.dropBackups(plan, [...backedUp]);
  await folder.markWhole();
  await folder.settle(leaving.map(([name]) => name));
}

/**
 * Finishes the plan in the lease's note if it was committed, and otherwise undoes it. Gives whether it was committed.
 * `isOwn` says that this very save has made the plan.
 */
export async function repair(folder: Folder, { isOwn = false } = {}): Promise<boolean> {
  const { lease } = folder;
  const { oldMark } = Object(lease.note) as Partial<OldMark>;
  if (oldMark !== undefined) await lease.write(await planOfOldMarker(folder, oldMark));
  const plan = lease.note as CommitPlan | undefined;
  if (!plan) return false;
  if (!isSound(folder, plan))
    throw new BrokenFolder(
      folder.url,
      'its lock names files outside it. Save all of it again with { overwrite: true }.',
    );
  const maySleep = !isOwn && holderOf(lease.inherited) !== 'dead';
  if (maySleep) await folder.revoke(plan);
  const found = plan.isCommitted ? undefined : await look(folder, plan);
  if (!found || found.isCommitted) {
    if (found) await lease.write({ ...plan, isCommitted: true });
    await finish(folder, plan);
    await lease.write(undefined);
    return true;
  }
  const changed = found.hasBegun ? await undo(folder, plan, found) : [];
  await lease.write(plan.wasBroken ? { oldMark: '' } : undefined);
  // A driver that only sleeps may still land a request on a file, and then needs its backup to take that back.
  if (!maySleep || plan.sourceUrls || found.replaced.every(name => changed.includes(name)))
    await folder.dropBackups(plan, [...found.backups]);
  return plan.wasBroken ? repair(folder) : false;
}

/** Whoever can write to the folder can write a lock, and must not reach further with the next writer's rights. */
function isSound(folder: Folder, { id, added, removed, backupUrl }: CommitPlan): boolean {
  if (isS3Url(folder.url)) return !backupUrl || (isS3Url(backupUrl) && backupUrl.endsWith(`/${BACKUP_PREFIX}${id}`));
  return [...added, ...removed].every(([name]) => !name.replaceAll(sep, '/').split('/').includes('..'));
}

async function look(folder: Folder, plan: CommitPlan) {
  const old = new Map(inTheWay(plan));
  const files = new Map<string, ObjectInfo | undefined>();
  const backups = new Set<string>();
  await inParallel(
    [...new Set([SUCCESS_MARKER, ...old.keys(), ...plan.added.map(([name]) => name)])],
    folder.parallelism,
    async name => {
      files.set(name, await folder.head(name));
      if (old.has(name) && (await folder.hasBackup(plan, name))) backups.add(name);
    },
  );
  const replaced = plan.added.map(([name]) => name).filter(name => old.has(name));
  // Only S3 has early plans, and there a file names its writer. Where a store drops that, sizes must do.
  const hasWriters = [...files.values()].some(file => file?.writer);
  const placed = plan.added.filter(([name, sizeBytes]) =>
    hasWriters ? files.get(name)?.writer === plan.id : files.get(name)?.sizeBytes === sizeBytes,
  );
  const hasPlaced = placed.length > 0 && (hasWriters || !files.get(SUCCESS_MARKER));
  const hasBegun = !plan.isEarly || hasPlaced || backups.size > 0;
  // An early plan that replaces files is committed by deleting their backups.
  const isCommitted =
    plan.isEarly && hasPlaced && placed.length === plan.added.length && replaced.some(name => !backups.has(name));
  return { old, files, backups, replaced, hasBegun, isCommitted };
}

/** Gives the old files that it has put back. */
async function undo(folder: Folder, plan: CommitPlan, { old, files, backups }: Awaited<ReturnType<typeof look>>) {
  const changed = [...old.keys()].filter(name => files.get(name)?.version !== old.get(name));
  const parts = changed.filter(name => name !== SUCCESS_MARKER);
  const gone = parts.find(name => !backups.has(name));
  if (gone !== undefined) {
    const why = `a save that did not finish has replaced ${gone}, and the copy of it has expired or could not be made. Save all of it again with { overwrite: true }.`;
    throw new BrokenFolder(folder.url, why);
  }
  const added = plan.added.map(([name]) => name).filter(name => !old.has(name));
  const isThere = (name: string) =>
    files.get(name) && !(plan.isEarly && (files.get(name)?.writer ?? plan.id) !== plan.id);
  await folder.remove(added.filter(isThere).map(name => [name, files.get(name)?.version as string]));
  await folder.settle(added);
  await inParallel(parts, folder.parallelism, name => folder.restore(plan, name, files.get(name)));
  if (changed.includes(SUCCESS_MARKER)) {
    await (backups.has(SUCCESS_MARKER)
      ? folder.restore(plan, SUCCESS_MARKER, files.get(SUCCESS_MARKER))
      : folder.markWhole());
  }
  await folder.settle(parts);
  return changed;
}

/** Makes the folder whole, if a save has died there. Gives false if a save is under way, and it may not wait for it. */
export async function repairAlone(folder: Folder, isPatient: boolean, signal: AbortSignal): Promise<boolean> {
  if (!(await folder.lease.slot.read())) return true;
  if (!(await folder.lease.take({ isPatient, signal }))) return false;
  try {
    await repair(folder);
    await folder.release();
  } catch (error) {
    await folder.lease.abandon().catch(() => {});
    throw error;
  }
  return true;
}
