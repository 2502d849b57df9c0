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
  // [method, its this]: a user's source, whose input is its split
  | { op: 'read' }
  // [method, its this]: a user's sink, which gives its receipt. `round` counts its aborts
  | { op: 'write'; round: number }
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

/** What the engine must know about an operator, besides how to run it. */
export interface OperatorDefinition<Own extends Operator = Operator> {
  /**
   * What it remembers from one row to the next.
   * - `none`: nothing. It has one input, and any task can compute any of its rows.
   * - `saved`: it keeps its state in its `OperatorState`, so its task can be cut at the time limit.
   * - `whole`: its state can't be saved, so its task is never cut.
   */
  state: 'none' | 'saved' | 'whole';
  /**
   * Which fields of its input rows it needs, so that readers can leave out the others.
   * - `all`: the whole rows. This is never wrong.
   * - `passed`: it passes rows on unread, and needs what later steps need.
   * - `rule`: what its case in `driver/optimize/operator-demand.ts` says.
   */
  demand: 'all' | 'passed' | 'rule';
  /** Whether what it makes of a row depends on the row's position among the others. */
  goesByPlace: boolean;
  /** Whether it reads all of an input before it gives a row, and holds what it has read. */
  holdsInput(operator: Own, input: number): boolean;
  /** Whether it passes each row to the user's code as it arrives. That may be slow, and may tell a row from a copy. */
  callsUser(operator: Own): boolean;
}

const yes = () => true;
const no = () => false;

const OPERATORS: { [Name in Operator['op']]: OperatorDefinition<Extract<Operator, { op: Name }>> } = {
  row: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: yes },
  guessKey: { state: 'none', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: yes },
  checkKey: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  updateState: { state: 'none', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: yes },
  keys: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  values: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  asKey: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  blank: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  number: { state: 'saved', demand: 'rule', goesByPlace: true, holdsInput: no, callsUser: no },
  sample: { state: 'saved', demand: 'passed', goesByPlace: true, holdsInput: no, callsUser: no },
  sampleByKey: { state: 'saved', demand: 'rule', goesByPlace: true, holdsInput: no, callsUser: no },
  countStrata: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  sampleStrata: { state: 'saved', demand: 'all', goesByPlace: true, holdsInput: no, callsUser: no },
  split: { state: 'saved', demand: 'passed', goesByPlace: true, holdsInput: no, callsUser: no },
  pick: { state: 'saved', demand: 'all', goesByPlace: true, holdsInput: no, callsUser: no },
  lookup: { state: 'saved', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  between: { state: 'none', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: no },
  estimate: { state: 'none', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  witness: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  partitions: { state: 'whole', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: yes },
  read: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  write: { state: 'whole', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: yes },
  concat: { state: 'saved', demand: 'passed', goesByPlace: false, holdsInput: no, callsUser: no },
  glom: { state: 'saved', demand: 'rule', goesByPlace: false, holdsInput: yes, callsUser: no },
  zip: { state: 'saved', demand: 'rule', goesByPlace: true, holdsInput: no, callsUser: no },
  cartesian: {
    state: 'saved',
    demand: 'all',
    goesByPlace: false,
    holdsInput: (_, input) => input === 1,
    callsUser: no,
  },
  pipe: { state: 'whole', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  combine: {
    state: 'saved',
    demand: 'rule',
    goesByPlace: false,
    holdsInput: ({ phase }) => phase !== 'map',
    callsUser: ({ combiner }) => combiner === 'reduce' || combiner === 'aggregate' || combiner === 'combine',
  },
  cogroup: { state: 'saved', demand: 'rule', goesByPlace: false, holdsInput: yes, callsUser: no },
  join: {
    state: 'saved',
    demand: 'all',
    goesByPlace: false,
    holdsInput: ({ build }, input) => input === (build === 'left' ? 0 : 1),
    callsUser: no,
  },
  sort: { state: 'saved', demand: 'rule', goesByPlace: false, holdsInput: yes, callsUser: no },
  limit: { state: 'saved', demand: 'all', goesByPlace: true, holdsInput: no, callsUser: no },
  count: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  sum: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  stats: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  histogram: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  sketch: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: no },
  sampleKeys: { state: 'saved', demand: 'all', goesByPlace: true, holdsInput: no, callsUser: no },
  bounds: { state: 'whole', demand: 'all', goesByPlace: false, holdsInput: yes, callsUser: no },
  reduce: { state: 'saved', demand: 'all', goesByPlace: false, holdsInput: no, callsUser: yes },
  aggregate: { state: 'saved', demand: 'rule', goesByPlace: false, holdsInput: no, callsUser: yes },
  best: {
    state: 'saved',
    demand: 'all',
    goesByPlace: false,
    holdsInput: no,
    callsUser: ({ by }) => by !== 'row' && by !== 'key',
  },
};

export function definitionOf({ op }: Pick<Operator, 'op'>): OperatorDefinition {
  return OPERATORS[op];
}
