// What the `_INCOMPLETE` of an earlier release means: one of version 1, or an empty one from before that.
import { fieldsOf } from '../../../core/lease/mark.js';
import { INCOMPLETE_MARKER, isHiddenPath, SUCCESS_MARKER } from '../markers.js';
import { childOf } from '../paths.js';
import { changeIdOf, supersededBy } from '../table-change.js';
import { BrokenFolder } from './errors.js';
import type { CommitPlan, Folder } from './folder.js';

interface Progress {
  id: string;
  replaces: boolean;
  /** With `resume`. Every run of the record gave its files this id. */
  isRepeated: boolean;
  isAdded: boolean;
}

/** Nothing if the folder is whole. That release deleted `_SUCCESS` before it changed any other file. */
export async function planOfOldMarker(folder: Folder, text: string): Promise<CommitPlan | undefined> {
  const fields = fieldsOf({ text });
  const { progress } = fields as { progress?: Progress };
  const files = await folder.list();
  const names = [...files.keys()].filter(name => !isHiddenPath(name));
  const remedy = `delete ${childOf(folder.url, INCOMPLETE_MARKER)}`;
  if (!progress) {
    const mayBeHalf = names.some(name => /(^|\/)part-\d+(\.|$)/.test(name));
    if (fields.id && (files.has(SUCCESS_MARKER) || !mayBeHalf)) return undefined;
    const why = `a save died there, and left no note of what it had done. If it was an append or overwrite: 'partitions', it changed nothing: ${remedy}. Otherwise save all of it again with { overwrite: true }.`;
    throw new BrokenFolder(folder.url, why);
  }
  const { id, isAdded } = progress;
  const own = names.filter(name => changeIdOf(name) === id);
  if (!isAdded && progress.isRepeated && own.length > 0) {
    if (files.has(SUCCESS_MARKER)) return undefined;
    const why = `a run with resume died while it added the files *-${id}*, which an earlier run may have committed already. If one did, keep them, and otherwise delete them. Then ${remedy}.`;
    throw new BrokenFolder(folder.url, why);
  }
  const leaving = isAdded ? supersededBy(own, names, progress.replaces) : [];
  const removed = leaving.map((name): [string, string] => [name, files.get(name)?.version as string]);
  return { id, added: own.map(name => [name, 0]), removed, isCommitted: isAdded };
}
