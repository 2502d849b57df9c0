export { type Compare, compareKeys } from './compare.js';
export { keysEqual } from './equal.js';
export { hashKey } from './hash.js';
export { KeyIndex } from './key-index.js';
