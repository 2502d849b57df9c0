// A script that a driver runs when it exits with no time left to wait. It deletes the folders that it is given, in turn.
import { createStore } from '../../../core/store/index.js';

const store = createStore();

async function deleteAll(): Promise<void> {
  for (const url of process.argv.slice(2)) await store.deleteFolder(url);
}

deleteAll().finally(() => store.close());
