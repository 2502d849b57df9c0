// The map tasks' part in a join's key filter: one side collects its keys, and the other leaves out rows that can't match.
import { fetchBlock } from '../../core/blocks.js';
import { hashOf } from '../../core/keys/hash.js';
import { testOfKeyFilter } from '../../core/keys/key-filter.js';
import type { KeyFilterStep, Written } from '../../core/protocol/work.js';
import { partitionOfHash } from '../../core/routing.js';
import type { Workspace } from '../memory/workspace.js';

export const LEFT_OUT = -1;

/** Routes by hash. What it has collected is in `written`, for the next leg. */
interface KeyRouter {
  partitionOf(key: unknown): number;
  /** Nothing if there were too many. */
  keyHashes?(): Int32Array | undefined;
}

export async function keyRouter(
  space: Workspace,
  step: KeyFilterStep,
  partitions: number,
  written: Written,
): Promise<KeyRouter> {
  if ('mostKeys' in step) return collecting(step.mostKeys, partitions, written);
  const mayMatch = testOfKeyFilter(await fetchBlock(space.task.store, step.filter));
  return {
    partitionOf(key) {
      const hash = hashOf(key, 0);
      return mayMatch(hash) ? partitionOfHash(hash, partitions) : LEFT_OUT;
    },
  };
}

/** A list that is sorted now and then costs far less than a set, which matters where the keys turn out too many. */
function collecting(mostKeys: number, partitions: number, written: Written): KeyRouter {
  written.state ??= { hashes: new Int32Array(Math.ceil(1.25 * mostKeys)), count: 0, areTooMany: false };
  const noted = written.state as { hashes: Int32Array; count: number; areTooMany: boolean };
  function dropRepeats(): void {
    const { hashes } = noted;
    let kept = 0;
    for (const hash of hashes.subarray(0, noted.count).sort())
      if (kept === 0 || hash !== hashes[kept - 1]) hashes[kept++] = hash;
    noted.count = kept;
    if (kept > mostKeys) Object.assign(noted, { hashes: new Int32Array(), count: 0, areTooMany: true });
  }
  return {
    partitionOf(key) {
      const hash = hashOf(key, 0);
      if (!noted.areTooMany) {
        noted.hashes[noted.count++] = hash;
        if (noted.count === noted.hashes.length) dropRepeats();
      }
      return partitionOfHash(hash, partitions);
    },
    keyHashes() {
      dropRepeats();
      return noted.areTooMany ? undefined : noted.hashes.slice(0, noted.count);
    },
  };
}
