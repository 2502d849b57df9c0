import { definitionOf, type Operator, type RowMethod } from '../../core/protocol/operator.js';
import type { CallSite } from '../call-site.js';
import {
  allOf,
  anyPartOf,
  both,
  covers,
  type Demand,
  NOTHING,
  partOf,
  whole,
  withEach,
  withPair,
  withPart,
} from '../callbacks/demand.js';
import type { Callbacks } from '../callbacks/facts.js';
import type { DeferredOperator, Recipe } from '../lineage/recipe.js';

const MAX_MERGE_ROUNDS = 4;

/** What an operator can see of a callback's argument, by the position of both. */
type Argument = (callback: number, position: number, result: Demand) => Demand;

export const wholeKey = (site: CallSite): Demand => withPart(0, whole(`${site} takes it as a key`));

/** The demand on the rows of each parent, if later code sees `rows` of the node's own. */
export function demandsOnParents(
  recipe: Extract<Recipe, { parents: unknown }>,
  site: CallSite,
  rows: Demand,
  callbacks: Callbacks,
): Demand[] {
  const key = wholeKey(site);
  const forEach = (demand: (side: number) => Demand) => recipe.parents.map((_, side) => demand(side));
  const goesByPlace =
    recipe.kind === 'twoPass' || (recipe.kind === 'narrow' && definitionOf(recipe.operator).goesByPlace);
  if (goesByPlace && recipe.parents.some(parent => parent.isOrderedByWidth))
    return forEach(() => whole(`${site} goes by the order of rows, which must be the same in every job`));
  switch (recipe.kind) {
    case 'union':
    case 'coalesce':
      return forEach(() => rows);
    case 'cartesian':
      return forEach(side => partOf(rows, side));
    case 'twoPass':
      return [recipe.firstPass.operator.op === 'count' ? partOf(rows, 0) : both(key, rows)];
    case 'join':
      if (!recipe.join.pairs) return [both(key, rows), key];
      return forEach(side => both(key, withPart(1, partOf(partOf(rows, 1), side))));
    case 'narrow': {
      if (recipe.calls?.skips) return forEach(() => whole(`${site} shows the rows that it skips`));
      const { values } = recipe.shared ?? recipe;
      const argument: Argument = (callback, position, result) =>
        callbacks.factsOf(values[callback]).sees(position, result, String(site));
      return forEach(side => demandOnInput(recipe.operator, side, rows, site, argument));
    }
  }
}

function demandOnInput(
  operator: Operator | DeferredOperator,
  side: number,
  rows: Demand,
  site: CallSite,
  argument: Argument,
): Demand {
  const key = wholeKey(site);
  const all = whole(`${site} takes whole rows`);
  const { demand } = definitionOf(operator);
  if (demand !== 'rule') return demand === 'passed' ? rows : all;
  const value = partOf(rows, 1);
  const withValue = (ofValue: Demand) => both(key, withPart(1, ofValue));
  switch (operator.op) {
    case 'row':
      return demandOfRowMethod(operator.method, rows, result => argument(0, 0, result));
    case 'partitions': {
      const { withIndex, discard } = operator;
      return anyPartOf(argument(0, side + Number(withIndex), discard ? NOTHING : many(rows)));
    }
    case 'aggregate':
      return argument(1, 1, all);
    case 'combine': {
      const { combiner, phase } = operator;
      if (combiner === 'count') return key;
      if (combiner === 'first') return both(key, rows);
      if (combiner === 'group') return withValue(anyPartOf(value));
      if (combiner === 'reduce') return withValue(demandOfMerge(value, argument) ?? all);
      if (phase === 'reduce' || combiner === 'sketch') return all;
      return withValue(both(argument(1, 1, all), combiner === 'combine' ? argument(0, 0, all) : NOTHING));
    }
    case 'cogroup':
      return withValue(anyPartOf(partOf(value, side)));
    case 'keys':
      return withPart(0, rows);
    case 'values':
      return withPart(1, rows);
    case 'lookup':
      return withValue(rows);
    case 'asKey':
    case 'number':
    case 'zip':
      return partOf(rows, side);
    case 'glom':
      return anyPartOf(rows);
    case 'blank':
      return NOTHING;
    case 'sampleByKey':
    case 'between':
    case 'sort':
      return both(key, rows);
    default:
      return all;
  }
}

const many = (rows: Demand) => withEach(rows, 'a callback returns it in the place of a list');

function demandOfRowMethod(method: RowMethod, rows: Demand, argument: (result: Demand) => Demand): Demand {
  const [key, value] = [partOf(rows, 0), partOf(rows, 1)];
  switch (method) {
    case 'map':
      return argument(rows);
    case 'filter':
      return both(argument(NOTHING), rows);
    case 'flatMap':
      return argument(many(rows));
    case 'keyBy':
      return both(argument(key), value);
    case 'mapValues':
      return withPair(key, argument(value));
    case 'flatMapValues':
      return withPair(key, argument(many(value)));
  }
}

/** What a merge returns is an argument of later calls. Nothing if the demand keeps growing. */
function demandOfMerge(result: Demand, argument: Argument): Demand | undefined {
  let demand = result;
  for (let round = 0; round < MAX_MERGE_ROUNDS; round++) {
    const more = allOf([argument(0, 0, demand), argument(0, 1, demand)]);
    if (covers(demand, more)) return demand;
    demand = both(demand, more);
  }
  return undefined;
}
