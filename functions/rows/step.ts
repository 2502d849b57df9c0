import { typeName } from '../../core/class-name.js';
import { LambdaRddError } from '../../core/errors.js';
import type { RowMethod } from '../../core/protocol/operator.js';
import { asPair } from '../../core/values.js';

/** A row callback, and what to do with its result. */
export interface Step {
  method: RowMethod;
  fn: (argument: unknown) => unknown;
}

export type RowIterable = Iterable<unknown> | AsyncIterable<unknown>;

export function takesValue(method: RowMethod): boolean {
  return method === 'mapValues' || method === 'flatMapValues';
}

export function callStep({ method, fn }: Step, row: unknown): unknown {
  return fn(takesValue(method) ? asPair(row)[1] : row);
}

/** The rows that a step emits, once its callback's result is known. The fused loop does the same inline. */
export function rowsOfResult(method: RowMethod, row: unknown, result: unknown): RowIterable {
  switch (method) {
    case 'map':
      return [result];
    case 'filter':
      return result ? [row] : [];
    case 'keyBy':
      return [[result, row]];
    case 'mapValues':
      return [[asPair(row)[0], result]];
    case 'flatMap':
      return asIterable(result, method);
    case 'flatMapValues':
      return withKey(asPair(row)[0], asIterable(result, method));
  }
}

export function asIterable(result: unknown, method: string): RowIterable {
  const candidate = Object(result);
  if (Symbol.iterator in candidate || Symbol.asyncIterator in candidate) return candidate;
  throw new LambdaRddError(
    'INVALID_USE',
    `The callback of ${method} returned ${typeName(result)}. Return an array or another iterable: [] for no rows.`,
  );
}

function withKey(key: unknown, values: RowIterable): RowIterable {
  if (!(Symbol.asyncIterator in values)) {
    return (function* () {
      for (const value of values) yield [key, value];
    })();
  }
  return (async function* () {
    for await (const value of values) yield [key, value];
  })();
}
