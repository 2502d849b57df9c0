// A script that a driver runs when it exits with no time for stop(): after process.exit(), or an uncaught error.
import { createStore } from '../../../core/store/index.js';

const store = createStore();
store.deleteFolder(process.argv[2]).finally(() => store.close());
