import { LambdaRddError } from '../../core/errors.js';
import { type Moments, mergeMoments, noMoments } from '../../core/moments.js';
import { CallSite } from '../call-site.js';
import { type Rule, wholeNumber } from '../check-options.js';
import type { Query } from '../plan/query.js';
import { RDDActions } from './actions.js';
import { check } from './arguments.js';
import type { ActionOptions, Stats } from './types.js';

const EDGES: Rule = {
  expected: 'at least two numbers, each larger than the one before',
  accepts: edges =>
    Array.isArray(edges) &&
    edges.length >= 2 &&
    edges.every((edge, at) => typeof edge === 'number' && (at === 0 || edge > edges[at - 1])),
};

async function statsOf(query: Query, skipNaN = false): Promise<Stats> {
  const partials = await query.summaries<Moments>({ op: 'stats', skipNaN });
  const { count, sum, mean, squares, min, max } = partials.reduce(mergeMoments, noMoments());
  const variance = squares / count;
  const sampleVariance = count > 1 ? squares / (count - 1) : NaN;
  // A running mean turns NaN after an infinite row, where the true one is that infinity.
  const centre = count === 0 ? { mean: NaN, min: NaN, max: NaN } : { mean: Number.isNaN(mean) ? sum : mean, min, max };
  const spread = { variance, stdev: Math.sqrt(variance), sampleVariance, sampleStdev: Math.sqrt(sampleVariance) };
  return { count, sum, ...centre, ...spread };
}

function evenEdges({ count, min, max }: Stats, buckets: number): number[] {
  if (count === 0) {
    throw new LambdaRddError('EMPTY_RDD', 'histogram() has no rows to choose buckets from. Pass the edges instead.');
  }
  if (!Number.isFinite(max - min)) {
    throw new LambdaRddError('INVALID_USE', "histogram() can't divide an infinite range. Pass the edges instead.");
  }
  if (min === max) return [min, max];
  return [...Array.from({ length: buckets }, (_, at) => min + (at * (max - min)) / buckets), max];
}

/** The actions of an RDD of numbers. */
export class NumericActions<T> extends RDDActions<T> {
  /** The sum; 0 for no rows. */
  async sum(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return this.run(new CallSite('sum'), options, async query =>
      (await query.summaries<number>({ op: 'sum' })).reduce((a, b) => a + b, 0),
    );
  }

  /** The count, sum, mean, extremes and spread, in one pass. */
  async stats(this: NumericActions<number>, options?: ActionOptions): Promise<Stats> {
    return this.run(new CallSite('stats'), options, statsOf);
  }

  /** The mean; `NaN` for no rows. */
  async mean(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run(new CallSite('mean'), options, statsOf)).mean;
  }

  /** The variance of the rows as a whole population. */
  async variance(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run(new CallSite('variance'), options, statsOf)).variance;
  }

  /** The standard deviation of the rows as a whole population. */
  async stdev(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run(new CallSite('stdev'), options, statsOf)).stdev;
  }

  /** The variance of the rows as a sample. */
  async sampleVariance(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run(new CallSite('sampleVariance'), options, statsOf)).sampleVariance;
  }

  /** The standard deviation of the rows as a sample. */
  async sampleStdev(this: NumericActions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run(new CallSite('sampleStdev'), options, statsOf)).sampleStdev;
  }

  /**
   * Counts the rows between given edges, or in a number of equal buckets from the smallest row to the largest.
   * A bucket includes its lower edge, and the last also its upper one. `NaN` is in none.
   */
  async histogram(
    this: NumericActions<number>,
    buckets: number | readonly number[],
    options?: ActionOptions,
  ): Promise<[edges: number[], counts: number[]]> {
    const site = new CallSite('histogram');
    check(site, 'buckets', buckets, typeof buckets === 'number' ? wholeNumber(1, 1_000_000) : EDGES);
    return this.run(site, options, async query => {
      const isGiven = typeof buckets !== 'number';
      const edges = isGiven ? [...buckets] : evenEdges(await statsOf(query, true), buckets);
      const partials = await query.summaries<number[]>({ op: 'histogram', edges }, { counts: isGiven });
      return [edges, edges.slice(1).map((_, at) => partials.reduce((sum, counts) => sum + counts[at], 0))];
    });
  }
}
