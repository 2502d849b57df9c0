import { hashKey } from '../../core/keys/index.js';
import { avalanche } from '../../core/random.js';
import type { Operators } from './call.js';

/** Passes rows on, and reports a fingerprint by which the driver can tell two runs of a partition apart. */
export const witnessOperators: Operators<'witness'> = {
  witness({ inputs: [rows], index, space, state }, { id, of }) {
    // A sum, so that the order matters only if it is asked for. NaN once a row has had no hash, such as one with a function.
    let [count, sum] = state.saved<number[]>() ?? [0, of === 'count' ? Number.NaN : 0];
    state.onCut(() => [count, sum]);
    function note(row: unknown): boolean {
      count++;
      if (Number.isNaN(sum)) return true;
      try {
        sum =
          ((of === 'order' ? avalanche(sum) : sum) +
            avalanche(hashKey(of === 'keys' ? (row as unknown[])[0] : row) + 1)) |
          0;
      } catch {
        sum = Number.NaN;
      }
      return true;
    }
    return rows.step('filter', note).onEnd(() => space.fingerprints.push({ id, index, value: `${count} ${sum}` }));
  },
};
