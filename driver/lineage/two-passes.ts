import type { Operator } from '../../core/protocol/operator.js';
import { Random } from '../../core/random.js';
import { sumOf } from '../arrays.js';
import type { CallSite } from '../call-site.js';
import { Node } from './node.js';

// The transformations that must first count the rows of every partition.

/** Each row with its position. */
export function indexed(parent: Node, site: CallSite): Node {
  function operators(counts: number[]): Operator[] {
    let first = 0;
    return [0, ...counts].map(count => {
      first += count;
      return { op: 'number', first, stride: 1 };
    });
  }
  const firstPass = { operator: { op: 'count' }, of: 'count', skipsLast: true, classIds: [] } as const;
  return new Node(site, parent.count, { kind: 'twoPass', parents: [parent], firstPass, operators });
}

interface Strata {
  /** Pairs of a key and its fraction, encoded. */
  bytes: Uint8Array;
  classIds: readonly string[];
  fractions: number[];
}

/**
 * For each key, `fraction × count` of its rows, rounded up. Each partition gives its share of those, rounded up or down
 * by chance, so that every row is as likely to be taken as any other of its key.
 */
export function sampledExactly(
  parent: Node,
  site: CallSite,
  strata: Strata,
  withReplacement: boolean,
  drawn: () => number,
) {
  const { bytes: fractions, classIds } = strata;
  function operators(countsByPartition: number[][]): Operator[] {
    const seed = drawn();
    const random = new Random(seed, -1);
    const sharesByKey = strata.fractions.map((fraction, key) => {
      const counts = countsByPartition.map(own => own[key]);
      const total = sumOf(counts);
      // 0.07 × 100 is a hair above 7.
      const wanted = Math.ceil(Number((fraction * total).toPrecision(15)));
      let remainder = BigInt(random.below(total));
      return counts.map(count => {
        if (count === 0) return 0;
        const owed = remainder + BigInt(wanted) * BigInt(count);
        remainder = owed % BigInt(total);
        return Number(owed / BigInt(total));
      });
    });
    return countsByPartition.map((counts, index) => {
      const wanted = sharesByKey.map(shares => shares[index]);
      return { op: 'sampleStrata', withReplacement, fractions, seed, counts, wanted };
    });
  }
  const firstPass = { operator: { op: 'countStrata', fractions }, of: 'keys', skipsLast: false, classIds } as const;
  const recipe = { kind: 'twoPass', parents: [parent], firstPass, operators } as const;
  return new Node(site, parent.count, recipe, parent.partitioning, parent.caveats);
}
