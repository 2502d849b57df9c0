import { anyPartOf, both, type Demand, NOTHING, partOf, withEach } from './demand.js';

/** Where the items of an array go when one of its methods is called. `result` is the demand on what the call gives. */
export interface ArrayMethod {
  /** The parameters of its callback that get items. The one after next gets the array. */
  itemsAt?: number[];
  /** On the items, besides what the callback does with them. */
  items?(result: Demand): Demand;
  /** On what the callback returns, if the method looks no further into that. */
  returned?(result: Demand): Demand;
  /** What the callback returns is also its next first argument. */
  accumulates?: true;
}

const same = (result: Demand) => result;
const testing: ArrayMethod = { itemsAt: [0], returned: () => NOTHING };
const finding: ArrayMethod = { ...testing, items: same };
const reducing: ArrayMethod = { itemsAt: [1], returned: same, accumulates: true };
const sorting: ArrayMethod = { itemsAt: [0, 1], items: anyPartOf };
const moving: ArrayMethod = { items: anyPartOf };

export const ARRAY_METHODS = new Map<string | undefined, ArrayMethod>(
  Object.entries({
    map: { itemsAt: [0], returned: anyPartOf },
    flatMap: {
      itemsAt: [0],
      returned: (result: Demand) => both(anyPartOf(result), withEach(anyPartOf(result), 'it is flattened')),
    },
    filter: { ...testing, items: anyPartOf },
    find: finding,
    findLast: finding,
    findIndex: testing,
    some: testing,
    every: testing,
    forEach: testing,
    reduce: reducing,
    reduceRight: reducing,
    sort: sorting,
    toSorted: sorting,
    slice: moving,
    reverse: moving,
    toReversed: moving,
    at: { items: same },
    pop: { items: same },
    shift: { items: same },
    entries: { items: (result: Demand) => partOf(anyPartOf(result), 1) },
    // The methods of a partition.
    toArray: moving,
    batches: { items: (result: Demand) => anyPartOf(anyPartOf(result)) },
  }),
);
