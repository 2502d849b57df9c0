import { LambdaRddError } from '../../core/errors.js';
import { KeyIndex } from '../../core/keys/index.js';
import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { Operator, RowMethod } from '../../core/protocol/operator.js';
import { asPair } from '../../core/values.js';
import { concatenate } from '../arrays.js';
import type { CallSite } from '../call-site.js';
import { takesIndex } from '../callbacks/facts.js';
import { MAX_MAP_KEYS, tooLarge } from '../execution/driver-room.js';
import type { Results } from '../execution/results.js';
import { type JobSpec, runJob } from '../execution/run-job.js';
import type { Node } from '../lineage/node.js';
import { Partitioning } from '../lineage/partitioning.js';
import { combined, narrow } from '../lineage/primitives.js';
import { callbacks, callSettingsOf, check, signalOf } from './arguments.js';
import type { Context } from './context.js';
import { RDD } from './rdd.js';
import type { ActionOptions, CallbackOptions } from './types.js';

// What the methods of an RDD are written with.

/** The RDD that a method was called on. */
export interface Self {
  readonly node: Node;
  readonly context: Context;
}

export function derive<U>({ context }: Self, node: Node): RDD<U> {
  const rdd = new RDD<U>(context, node);
  const skips = node.recipe.kind === 'narrow' && node.recipe.calls?.skips;
  return skips ? Object.defineProperty(rdd, 'skipped', { get: () => skips.total }) : rdd;
}

/** The node of an RDD that was passed as an argument. */
export function nodeOf(context: Context, site: CallSite, rdd: Self): Node {
  check(site, 'argument', rdd, { expected: 'an RDD', accepts: value => value instanceof RDD });
  if (rdd.context === context) return rdd.node;
  throw new LambdaRddError('INVALID_USE', `${site} got an RDD of another Context. Make both from the same one.`);
}

export function step({ node }: Self, site: CallSite, operator: Operator, keepsKeys = false): Node {
  return narrow([node], site, operator, { keepsKeys });
}

export function rowStep(self: Self, site: CallSite, method: RowMethod, callback: unknown, options?: CallbackOptions) {
  const id = uniqueId();
  const calls = callSettingsOf(site, id, options);
  self.context.engine.hasRates ||= calls?.ratePerSecond !== undefined;
  const keepsKeys = method === 'filter' || method === 'mapValues' || method === 'flatMapValues';
  const values = callbacks(site, callback);
  if (takesIndex(callback as () => unknown)) {
    const message = `The callback of ${site} takes an index, but gets the row alone. Call zipWithIndex() first.`;
    self.context.engine.warnOnce('CALLBACK_TAKES_INDEX', message);
  }
  return narrow([self.node], site, { op: 'row', method, id }, { values, keepsKeys, calls });
}

/** Runs an action on the RDD, or on a `node` that was built on it. */
export function run<R>(
  self: Self,
  site: CallSite,
  options: ActionOptions | undefined,
  body: (results: Results) => Promise<R>,
  spec: Partial<Pick<JobSpec, 'node' | 'values' | 'onlyCounts'>> = {},
): Promise<R> {
  const { node = self.node } = spec;
  return runJob({ engine: self.context.engine, site, ...spec, node, signal: signalOf(site, options) }, body);
}

export function countKeys<K>(self: Self, site: CallSite, pairs: Node, options?: ActionOptions) {
  const node = combined(pairs, site, Partitioning.forAll([pairs]), 'count');
  return run(self, site, options, async results => mapOf<K, number>(concatenate(await results.collect(FOR_MAP))), {
    node,
  });
}

/** For a result that becomes a `Map`, whose table is there twice while it grows. */
export const FOR_MAP = { extraBytesPerRow: 100 };

/** Of keys that are equal by value, the last value wins. */
export function mapOf<K, V>(pairs: unknown[]): Map<K, V> {
  const index = new KeyIndex();
  const map = new Map<K, V>();
  for (const row of pairs) {
    const [key, value] = asPair(row);
    const at = index.add(key);
    if (at === MAX_MAP_KEYS) throw tooLarge(`It has more than ${MAX_MAP_KEYS} keys, the most that a Map can take`);
    map.set(index.keys[at] as K, value as V);
  }
  return map;
}
