import { createStore } from '../../core/store/index.js';
import { repairAlone } from '../files/commit/repair.js';
import { folderAt } from '../files/commit/target.js';
import { resolvePath } from '../files/paths.js';

export async function repair(path: string): Promise<void> {
  const store = createStore();
  const folder = folderAt(store, resolvePath('repair', path));
  await repairAlone(folder, true, new AbortController().signal).finally(() => store.close());
  console.log(folder.lease.inherited ? `Repaired ${folder.url}.` : `Nothing to repair in ${folder.url}.`);
}
