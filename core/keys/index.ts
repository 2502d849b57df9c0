export { compareKeys } from './compare.js';
export { detach } from './detach.js';
export { keysEqual } from './equal.js';
export { hashKey } from './hash.js';
export { KeyIndex } from './key-index.js';
