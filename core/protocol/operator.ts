/** The ways in which a row callback's argument and result are used. */
export type RowMethod = 'map' | 'filter' | 'flatMap' | 'mapValues' | 'flatMapValues' | 'keyBy';

/** Whose functions combine the values of a key: the user's, or built-in ones. */
export type CombinerKind = 'reduce' | 'aggregate' | 'combine' | 'first' | 'count' | 'group' | 'sketch';

/** Which rows a join emits: matched pairs, and each side's unmatched rows. */
export interface JoinKind {
  pairs: boolean;
  keepLeft: boolean;
  keepRight: boolean;
}

/** What rows are ordered by. With a key they are `[key, row]` pairs. A guess is checked against the rows. */
export type OrderKind = 'row' | 'key' | 'comparator' | 'guessed key' | 'guessed comparator';

/** What must be the same in two runs of a partition: the number of rows, their keys, the rows, or also their order. */
export type Evidence = 'count' | 'keys' | 'rows' | 'order';

/**
 * Which rows are copied for a function that folds them, so that it can't change what other code holds: none, a row that
 * becomes its running result, or all.
 */
export type Copies = 'none' | 'result' | 'all';

/** One step of a plan. The comments list the captured values that it finds at its slot. */
export type Operator =
  // [callback]
  | { op: 'row'; method: RowMethod; id: string; use?: number }
  // [key or comparator]: keyBy with a function that may turn out to be a comparator
  | { op: 'guessKey' }
  // [key or comparator]: refuses sorted pairs if it did
  | { op: 'checkKey' }
  // [update]
  | { op: 'updateState' }
  | { op: 'keys' }
  | { op: 'values' }
  | { op: 'asKey' }
  | { op: 'blank' }
  | { op: 'number'; first: number; stride: number }
  | { op: 'sample'; withReplacement: boolean; fraction: number; seed: number }
  | { op: 'sampleByKey'; withReplacement: boolean; fractions: Uint8Array; seed: number }
  | { op: 'countStrata'; fractions: Uint8Array }
  // `counts` and `wanted` have a number for each fraction: the partition's rows with that key, and how many to take
  | {
      op: 'sampleStrata';
      withReplacement: boolean;
      fractions: Uint8Array;
      seed: number;
      counts: number[];
      wanted: number[];
    }
  | { op: 'split'; from: number; to: number; seed: number }
  | { op: 'pick'; positions: number[] }
  // [partitioner], if it is custom. With a layout, the first row is the key's partition, and the values follow if this is it
  | { op: 'lookup'; key: Uint8Array; layout?: { kind: 'hash' | 'custom'; partitions: number } }
  | { op: 'between'; keys: Uint8Array }
  | { op: 'estimate'; precision: number }
  | { op: 'witness'; id: string; of: Evidence }
  // [callback]
  | { op: 'partitions'; withIndex: boolean; discard: boolean }
  | { op: 'concat' }
  | { op: 'glom' }
  | { op: 'zip' }
  | { op: 'cartesian' }
  | { op: 'pipe'; command: string | string[]; env: Record<string, string> }
  // reduce: [merge]; aggregate: [zero, add, merge]; combine: [create, add, merge]; sketch: [precision]
  | { op: 'combine'; combiner: CombinerKind; phase: 'map' | 'reduce' | 'whole'; copies: Copies }
  | { op: 'cogroup' }
  | { op: 'join'; kind: JoinKind; build: 'left' | 'right' }
  // [comparator], if it `compares`
  | { op: 'sort'; ascending: boolean; compares?: boolean }
  | { op: 'limit'; count: number }
  | { op: 'count' }
  | { op: 'sum' }
  | { op: 'stats'; skipNaN: boolean }
  | { op: 'histogram'; edges: number[] }
  | { op: 'sketch'; precision: number }
  | { op: 'sampleKeys'; count: number }
  // [comparator]
  | { op: 'bounds'; partitions: number; ascending: boolean }
  // [merge]
  | { op: 'reduce'; copies: Copies }
  // [zero, add]
  | { op: 'aggregate'; copies: Copies }
  // [ordering], unless it goes by the row or by a key
  | { op: 'best'; count: number; largest: boolean; by: OrderKind };
