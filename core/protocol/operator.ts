/** The ways in which a row callback's argument and result are used. */
export type RowMethod = 'map' | 'filter' | 'flatMap' | 'mapValues' | 'flatMapValues' | 'keyBy';

/** Whose functions combine the values of a key: the user's, or built-in ones. */
export type CombinerKind = 'reduce' | 'aggregate' | 'combine' | 'first' | 'count' | 'group';

/** Which rows a join emits: matched pairs, and each side's unmatched rows. */
export interface JoinKind {
  pairs: boolean;
  keepLeft: boolean;
  keepRight: boolean;
}

/** One step of a plan. The comments list the captured values that it finds at its slot. */
export type Operator =
  // [callback]
  | { op: 'row'; method: RowMethod; concurrency: number }
  // [update]
  | { op: 'updateState' }
  | { op: 'keys' }
  | { op: 'values' }
  | { op: 'asKey' }
  | { op: 'blank' }
  | { op: 'number'; first: number; stride: number }
  | { op: 'sample'; withReplacement: boolean; fraction: number; seed: number }
  | { op: 'sampleByKey'; withReplacement: boolean; fractions: Uint8Array; seed: number }
  | { op: 'split'; from: number; to: number; seed: number }
  | { op: 'pick'; positions: number[] }
  | { op: 'lookup'; key: Uint8Array }
  // [callback]
  | { op: 'partitions'; withIndex: boolean; discard: boolean }
  | { op: 'concat' }
  | { op: 'glom' }
  | { op: 'zip' }
  | { op: 'cartesian' }
  | { op: 'pipe'; command: string | string[]; env: Record<string, string> }
  // reduce: [merge]; aggregate: [zero, add, merge]; combine: [create, add, merge]
  | { op: 'combine'; combiner: CombinerKind; phase: 'map' | 'reduce' | 'whole' }
  | { op: 'cogroup' }
  | { op: 'join'; kind: JoinKind; build: 'left' | 'right' }
  | { op: 'sort'; ascending: boolean }
  | { op: 'limit'; count: number }
  | { op: 'count' }
  | { op: 'sum' }
  | { op: 'stats'; skipNaN: boolean }
  | { op: 'histogram'; edges: number[] }
  | { op: 'sketch'; precision: number }
  | { op: 'sampleKeys'; count: number }
  // [merge]
  | { op: 'reduce' }
  // [zero, add]
  | { op: 'aggregate' }
  // [comparator], when `by` says so
  | { op: 'best'; count: number; largest: boolean; by: 'row' | 'key' | 'comparator' };
