import { LambdaRddError } from '../../core/errors.js';
import { type Moments, mergeMoments, noMoments } from '../../core/moments.js';
import { sumOf } from '../arrays.js';
import { CallSite } from '../call-site.js';
import { type Rule, wholeNumber } from '../check-options.js';
import type { Results } from '../execution/results.js';
import { check } from './arguments.js';
import { run } from './method-parts.js';
import type { RDD } from './rdd.js';
import type { ActionOptions, Stats } from './types.js';

const EDGES: Rule = {
  expected: 'at least two numbers, each larger than the one before',
  accepts: edges =>
    Array.isArray(edges) &&
    edges.length >= 2 &&
    edges.every((edge, at) => typeof edge === 'number' && (at === 0 || edge > edges[at - 1])),
};

async function statsOf(results: Results, skipNaN = false): Promise<Stats> {
  const partials = await results.summaries<Moments>({ op: 'stats', skipNaN });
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
export abstract class NumericActions {
  /** The sum; 0 for no rows. */
  async sum(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return run(this, new CallSite('sum'), options, async results =>
      sumOf(await results.summaries<number>({ op: 'sum' })),
    );
  }

  /** The count, sum, mean, extremes and spread, in one pass. */
  async stats(this: RDD<number>, options?: ActionOptions): Promise<Stats> {
    return run(this, new CallSite('stats'), options, statsOf);
  }

  /** The mean; `NaN` for no rows. */
  async mean(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return (await run(this, new CallSite('mean'), options, statsOf)).mean;
  }

  /** The variance of the rows as a whole population. */
  async variance(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return (await run(this, new CallSite('variance'), options, statsOf)).variance;
  }

  /** The standard deviation of the rows as a whole population. */
  async stdev(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return (await run(this, new CallSite('stdev'), options, statsOf)).stdev;
  }

  /** The variance of the rows as a sample. */
  async sampleVariance(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return (await run(this, new CallSite('sampleVariance'), options, statsOf)).sampleVariance;
  }

  /** The standard deviation of the rows as a sample. */
  async sampleStdev(this: RDD<number>, options?: ActionOptions): Promise<number> {
    return (await run(this, new CallSite('sampleStdev'), options, statsOf)).sampleStdev;
  }

  /**
   * Counts the rows between given edges, or in a number of equal buckets from the smallest row to the largest.
   * A bucket includes its lower edge, and the last also its upper one. `NaN` is in none.
   */
  async histogram(
    this: RDD<number>,
    buckets: number | readonly number[],
    options?: ActionOptions,
  ): Promise<[edges: number[], counts: number[]]> {
    const site = new CallSite('histogram');
    check(site, 'buckets', buckets, typeof buckets === 'number' ? wholeNumber(1, 1_000_000) : EDGES);
    const given = typeof buckets === 'number' ? buckets : [...buckets];
    return run(this, site, options, async results => {
      const isGiven = typeof given !== 'number';
      await results.prepared();
      if (!isGiven) results.readsTwice('rows');
      const edges = isGiven ? given : evenEdges(await statsOf(results, true), given);
      const partials = await results.summaries<number[]>({ op: 'histogram', edges }, { counts: isGiven });
      return [edges, edges.slice(1).map((_, at) => partials.reduce((sum, counts) => sum + counts[at], 0))];
    });
  }
}
