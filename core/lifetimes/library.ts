import { ITERATOR_PROTOTYPE } from '../codec/built-ins.js';
import { decodeValue, encodeValue } from '../codec/index.js';
import { compareKeys, hashKey, KeyIndex, keysEqual } from '../keys/index.js';
import { currentTask } from '../task-scope.js';

/**
 * The library's own callbacks are captured like anyone's. These unexported parts have state or are large, so a
 * callback that names one gets the executor's own, not a copy.
 */
export const LIBRARY = {
  ITERATOR_PROTOTYPE,
  compareKeys,
  currentTask,
  decodeValue,
  encodeValue,
  hashKey,
  KeyIndex,
  keysEqual,
};
