import { typeName } from '../../core/class-name.js';
import { LambdaRddError } from '../../core/errors.js';
import type { RowMethod } from '../../core/protocol/operator.js';
import type { RowPlace } from '../../core/row-place.js';
import { asPair } from '../../core/values.js';
import type { CutPoint, RowLocator } from '../legs/cut-point.js';

/** A row callback, and what to do with its result. */
export interface Step {
  method: RowMethod;
  fn(argument: unknown, locator?: RowLocator): unknown;
  /** The cut point that this step stands for. */
  cutPoint?: CutPoint;
  /** Loops leave it out until the leg is watched, so it costs nothing till then. */
  isOnlyWatched?: true;
  /** Its function wants the locator. */
  locates?: true;
}

/** What the promise of a callback gives in order to have its row skipped. */
export class LeftOut {
  constructor(readonly note: (row: unknown, place: RowPlace | undefined) => void) {}
}

export type RowIterable = Iterable<unknown> | AsyncIterable<unknown>;

interface Meaning {
  /** Whether the callback gets the row, or only the value of a pair. */
  takes: 'row' | 'value';
  /** Whether it gives one result, a verdict on the row, or any number of items. */
  gives: 'one' | 'verdict' | 'many';
  /** The row that goes on, for the result or for each item. It is code, so that a fused loop can inline it. */
  emit(row: string, result: string): string;
}

/** What each kind of row callback means. */
export const MEANINGS: Record<RowMethod, Meaning> = {
  map: { takes: 'row', gives: 'one', emit: (_, result) => result },
  keyBy: { takes: 'row', gives: 'one', emit: (row, key) => `[${key}, ${row}]` },
  mapValues: { takes: 'value', gives: 'one', emit: (row, value) => `[${row}[0], ${value}]` },
  filter: { takes: 'row', gives: 'verdict', emit: row => row },
  flatMap: { takes: 'row', gives: 'many', emit: (_, item) => item },
  flatMapValues: { takes: 'value', gives: 'many', emit: (row, value) => `[${row}[0], ${value}]` },
};

type Emitter = (row: unknown, result: unknown) => unknown;

const emitters: Partial<Record<RowMethod, Emitter>> = {};

export function callStep({ method, fn }: Step, row: unknown): unknown {
  return fn(MEANINGS[method].takes === 'value' ? asPair(row)[1] : row);
}

/** The rows that a step emits, for a result that a fused loop couldn't finish: a promise's, or a generator. */
export function rowsOfResult(method: RowMethod, row: unknown, result: unknown, locator: RowLocator): RowIterable {
  if (result instanceof LeftOut) {
    result.note(row, locator.place());
    return [];
  }
  const { gives, emit } = MEANINGS[method];
  emitters[method] ??= new Function('row', 'result', `return ${emit('row', 'result')};`) as Emitter;
  const emitted = emitters[method];
  if (gives !== 'many') return gives === 'one' || result ? [emitted(row, result)] : [];
  const items = asIterable(result, method);
  return passesItems(method) ? items : mapped(items, item => emitted(row, item));
}

/** Whether the items of a result are the next rows as they are. */
export function passesItems(method: RowMethod): boolean {
  return MEANINGS[method].emit('row', 'item') === 'item';
}

export function asIterable(result: unknown, method: string): RowIterable {
  const candidate = Object(result);
  if (Symbol.iterator in candidate || Symbol.asyncIterator in candidate) return candidate;
  throw new LambdaRddError(
    'INVALID_USE',
    `The callback of ${method} returned ${typeName(result)}. Return an array or another iterable: [] for no rows.`,
  );
}

function mapped(values: RowIterable, change: (value: unknown) => unknown): RowIterable {
  if (!(Symbol.asyncIterator in values)) {
    return (function* () {
      for (const value of values) yield change(value);
    })();
  }
  return (async function* () {
    for await (const value of values) yield change(value);
  })();
}
