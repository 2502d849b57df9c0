import { compareKeys } from '../../core/keys/index.js';

/** The positions of `keys` in sorted order. Equal keys keep their order. */
export function sortedOrder(keys: readonly unknown[], ascending: boolean): Uint32Array {
  const direction = ascending ? 1 : -1;
  return Uint32Array.from(keys.keys()).sort((a, b) => direction * compareKeys(keys[a], keys[b]) || a - b);
}
