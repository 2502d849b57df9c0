/** A key and its value. */
export type Pair<K, V> = readonly [K, V];

/** Any value. Naming the tuple makes TypeScript read `word => [word, 1]` as a pair, with no `as const`. */
// biome-ignore lint/complexity/noBannedTypes lint/suspicious/noConfusingVoidType: together they admit every type
export type Row = {} | null | undefined | void | readonly [unknown, unknown];

/** What a row callback returns. A promise is awaited. */
export type Awaitable<T> = T | PromiseLike<T>;

/** What a callback returns when it makes any number of rows. */
export type Many<T> = Awaitable<Iterable<T> | AsyncIterable<T>>;

/** A number, or an array or a plain object of numbers. Naming the tuple lets a merge return one. */
export type Numbers = number | readonly [number, number] | readonly number[] | Readonly<Record<string, number>>;

/** Lets the `1` of `[word, 1] as const` or of `[key, [sum, 1]] as const` be added up. */
export type Widened<V extends Numbers> = V extends number
  ? number
  : { [Field in keyof V]: V[Field] extends number ? number : V[Field] };

/** Makes one value of two. It must be associative and synchronous. */
export type Merge<V> = (a: V, b: V) => NoInfer<V>;

/**
 * An order for rows. With one parameter it gives the key to compare; with two it is a comparator, as for
 * `Array.prototype.sort`. For a wrapped function, or one with optional parameters, prefer an `ExplicitOrdering`.
 */
export type Ordering<T> = (row: T, other: T) => unknown;

/** An order for rows that says what its function is: one that gives a key, or a comparator. */
export type ExplicitOrdering<T> =
  { key: (row: T) => unknown; compare?: never } | { compare: (a: T, b: T) => number; key?: never };

/** The options of every action. */
export interface ActionOptions {
  /** Stops the job; the action rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** The options of a row callback. */
export interface CallbackOptions {
  /** How many calls of an async callback may overlap within a task. Rows keep their order. Default: 1. */
  concurrency?: number;
  /** How many more times it is called for a row if it throws, after a pause that doubles each time. Default: 0. */
  retries?: number;
  /** The most calls a second, retries included, over all tasks together. Default: no limit. */
  ratePerSecond?: number;
  /** With `'skip'`, a row is left out if its last call throws. Default: `'fail'`. */
  onError?: 'fail' | 'skip';
  /** With `onError: 'skip'`, a job fails if it would leave out more rows. Default: no limit. */
  maxSkipped?: number;
  /**
   * With `true`, idle executors may take over slow rows, so calls for one partition may overlap in several containers.
   * Every other callback of the stage must allow it too. Default: only if the callback is proved to be pure.
   */
  spread?: boolean;
}

/** The options of a row callback that may leave rows out. */
export type SkipOptions = CallbackOptions & { onError: 'skip' };

/** The options of `mapPartitions`. */
export interface PartitionsOptions {
  /** Promises that the callback leaves keys as they are, so that a later join needs no shuffle. */
  preservesPartitioning?: boolean;
}

/** The options of `pipe`. */
export interface PipeOptions {
  /** Added to the executor's variables for the command. They travel with the task: pass secrets by the context's `env`. */
  env?: Readonly<Record<string, string>>;
}

/** A summary of numbers. With no rows, all but `count` and `sum` are `NaN`. */
export interface Stats {
  count: number;
  sum: number;
  mean: number;
  min: number;
  max: number;
  /** Of the rows as a whole population. */
  variance: number;
  stdev: number;
  /** Of the rows as a sample, which divides by `count - 1`. */
  sampleVariance: number;
  sampleStdev: number;
}
