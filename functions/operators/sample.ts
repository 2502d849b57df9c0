import { copyOf } from '../../core/codec/copy.js';
import { decodeValue } from '../../core/codec/index.js';
import { LambdaRddError } from '../../core/errors.js';
import { KeyIndex } from '../../core/keys/index.js';
import { Random } from '../../core/random.js';
import { asPair } from '../../core/values.js';
import type { Workspace } from '../memory/workspace.js';
import { Rows } from '../rows/rows.js';
import type { Call, Operators } from './call.js';

/** Each repeat is a row of its own, which a later callback may change. */
function repeated(rows: Rows, timesOf: (row: unknown) => number): Rows {
  return rows.step('flatMap', row => Array.from({ length: timesOf(row) }, (_, at) => (at === 0 ? row : copyOf(row))));
}

function sampled(rows: Rows, withReplacement: boolean, random: Random, fractionOf: (row: unknown) => number): Rows {
  if (withReplacement) return repeated(rows, row => random.poisson(fractionOf(row)));
  return rows.step('filter', row => random.next() < fractionOf(row));
}

/** Each partition has its own stream of the seed, which goes on from leg to leg. */
function streamOf({ index, state }: Call, seed: number): Random {
  const random = new Random(seed, index);
  state.keep({}, random);
  return random;
}

/** The listed fractions, and a way to find a pair's among them. Of equal keys, the last counts. */
function strataOf(space: Workspace, encoded: Uint8Array, method: string) {
  const entries = decodeValue(encoded, space.classes) as [key: unknown, fraction: number][];
  const keys = new KeyIndex();
  const positions: number[] = [];
  for (const [at, [key]] of entries.entries()) positions[keys.add(key)] = at;
  function positionOf(row: unknown): number {
    const at = keys.indexOf(asPair(row)[0]);
    if (at >= 0) return positions[at];
    throw new LambdaRddError('INVALID_ARGUMENT', `${method} met a key with no fraction. List every key: 0 drops it.`);
  }
  return { fractions: entries.map(([, fraction]) => fraction), positionOf };
}

/** The operators that choose rows by chance. */
export const sampleOperators: Operators<'sample' | 'sampleByKey' | 'countStrata' | 'sampleStrata' | 'split' | 'pick'> =
  {
    sample: (call, { withReplacement, fraction, seed }) =>
      sampled(call.inputs[0], withReplacement, streamOf(call, seed), () => fraction),

    sampleByKey(call, { withReplacement, fractions: encoded, seed }) {
      const { fractions, positionOf } = strataOf(call.space, encoded, 'sampleByKey');
      return sampled(call.inputs[0], withReplacement, streamOf(call, seed), row => fractions[positionOf(row)]);
    },

    countStrata({ inputs: [rows], space, state }, operator) {
      const { fractions, positionOf } = strataOf(space, operator.fractions, 'sampleByKeyExact');
      const counts = state.keep(fractions.map(() => 0));
      const accept = (row: unknown) => counts[positionOf(row)]++ < 0;
      return Rows.lazy(() => rows.drain({ flavour: 'countStrata', accept }).then(() => [counts]), 'own');
    },

    sampleStrata({ inputs: [rows], index, space, state }, operator) {
      const { positionOf } = strataOf(space, operator.fractions, 'sampleByKeyExact');
      const random = new Random(operator.seed, index);
      const [left, wanted] = state.keep([[...operator.counts], [...operator.wanted]], random);
      return repeated(rows, row => {
        const at = positionOf(row);
        const chance = 1 / Math.max(1, left[at]--);
        const times = operator.withReplacement
          ? random.binomial(wanted[at], chance)
          : Number(random.next() * (left[at] + 1) < wanted[at]);
        wanted[at] -= times;
        return times;
      });
    },

    split(call, { from, to, seed }) {
      const random = streamOf(call, seed);
      return call.inputs[0].step('filter', () => {
        const draw = random.next();
        return draw >= from && draw < to;
      });
    },

    pick({ inputs: [rows], state }, { positions }) {
      const wanted = new Set(positions);
      const kept = state.keep({ position: 0 });
      return rows.step('filter', () => wanted.has(kept.position++));
    },
  };
