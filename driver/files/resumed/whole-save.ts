// With `resume`, a save of a whole output may meet what an earlier run of the record has saved there.
import { LambdaRddError } from '../../../core/errors.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import type { ObjectInfo, Storage, Store } from '../../../core/store/store.js';
import type { SaveEntry } from '../../resume/journal.js';
import { hasSameInput, type Provenance } from '../../resume/provenance.js';
import type { RunRecord } from '../../resume/record.js';
import type { Change } from '../commit/committer.js';
import { outputExists } from '../commit/errors.js';
import { SUCCESS_MARKER } from '../markers.js';
import { changeIdOf } from '../table-change.js';
import { changeIdsIn, contentOf, type Files, filesIn, lastingVersionOf, sizesOf, storedContentOf } from './contents.js';

interface WholeSave {
  url: string;
  /** What it would do without `resume`. */
  change: Change;
  overwrites: boolean;
  storage: Storage;
  provenance: Provenance;
}

const hashOf = (versions: unknown[][]) => contentHash(JSON.stringify(versions.sort()));

const versionsOf = (files: (ObjectInfo | undefined)[]) =>
  hashOf(files.map(file => [file?.url, lastingVersionOf(file)]));

/** An entry of version 1 has a hash of the whole folder, or none if its run died in the save. */
function isAsLeft({ version, versions, files: named }: SaveEntry, files: Files): boolean {
  if (!versions) return named.every(([name, sizeBytes]) => files.get(name)?.sizeBytes === sizeBytes);
  if (!version) return versions === hashOf([...files.values()].map(file => [file.url, file.version]));
  return versions === versionsOf(named.map(([name]) => files.get(name)));
}

/** Whether the folder holds only some of the parts of a save that an earlier release died in, which has no plan to undo. */
export async function isHalfSaved(store: Store, record: RunRecord, url: string): Promise<boolean> {
  const last = record.saves.earlierTo(url).at(-1);
  if (!last || last.version || last.versions) return false;
  const [files, sizes] = [await filesIn(store, url), new Map(last.files)];
  return [...files].every(([name, { sizeBytes }]) => sizes.get(name) === sizeBytes);
}

/**
 * Runs under the lease. Gives nothing if the output is there already, so that work which has read it stays valid. With no
 * `overwrite`, it replaces only the earlier run's own files, and only if they are unchanged and from the same input.
 */
export async function resumedWholeSave(store: Store, record: RunRecord, save: WholeSave): Promise<Change | undefined> {
  const { url, change, overwrites, provenance } = save;
  const files = await filesIn(store, url);
  const entries = record.saves.earlierTo(url);
  const earlier = entries.findLast(entry => !entry.id && isAsLeft(entry, files));
  const own = new Set(earlier?.files.map(([name]) => name));
  const others = [...files.keys()].filter(name => !own.has(name) && name !== SUCCESS_MARKER);
  const [parts, storage] = [contentOf(change.parts), JSON.stringify(save.storage)];
  const earlierParts = earlier?.version
    ? earlier.parts
    : earlier && (await storedContentOf(store, files, [...own], change.parts));
  let { removes } = change;
  if (earlier && !overwrites) {
    // Later steps of the script may have appended, and each looks after its own files.
    const appended = new Set(entries.flatMap(({ id }) => id ?? []));
    if (!others.every(name => appended.has(changeIdOf(name) ?? ''))) throw outputExists(url);
    if (earlierParts !== parts && !(earlier.provenance && hasSameInput(earlier.provenance, provenance))) {
      const message = `${url} holds what an earlier run has saved, perhaps from other input. To replace it pass { overwrite: true }, or choose another path.`;
      throw new LambdaRddError('OUTPUT_EXISTS', message);
    }
    removes = names => names.filter(name => own.has(name));
  }
  const isThere = earlierParts === parts && earlier?.storage === storage && files.has(SUCCESS_MARKER);
  if (isThere && (!overwrites || others.length === 0)) return undefined;
  const beforeCommit = async () => {
    const placed = await filesIn(store, url);
    const versions = versionsOf(change.parts.map(({ name }) => placed.get(name)));
    const removed = overwrites ? changeIdsIn(others) : [];
    await record.saves.note({
      url,
      files: sizesOf(change.parts),
      parts,
      versions,
      storage,
      provenance,
      removes: removed,
    });
    await record.confirm();
  };
  return { ...change, removes, beforeCommit };
}
