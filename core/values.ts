import { typeName } from './class-name.js';
import { type ClassTable, decodeValue, encodeValue } from './codec/index.js';
import { LambdaRddError } from './errors.js';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** Passes on the result of a callback that can't be awaited. */
export function synchronous<T>(result: T, role: string): T {
  if (isThenable(result)) refusePromise(result, role);
  return result;
}

function refusePromise(promise: PromiseLike<unknown>, role: string): never {
  promise.then(undefined, () => {});
  throw new LambdaRddError(
    'INVALID_USE',
    `${role} returned a promise, but it must be synchronous. Do the async work in a map() before it.`,
  );
}

export function asPair(row: unknown): [unknown, unknown] {
  if (!Array.isArray(row) || row.length !== 2) refuseRow(row);
  return row as [unknown, unknown];
}

function refuseRow(row: unknown): never {
  throw new LambdaRddError(
    'INVALID_USE',
    `A pair method needs [key, value] rows, but found ${typeName(row)}. Make pairs first, with map() or keyBy().`,
  );
}

/** Makes fresh copies of a value, with its classes, inside one process. */
export function copierOf<T>(value: T): () => T {
  if (typeof value !== 'object' || value === null) return () => value;
  const prototypes: object[] = [];
  const classes: ClassTable = {
    idOf: prototype => String(prototypes.push(prototype) - 1),
    prototypeOf: id => prototypes[Number(id)],
  };
  const bytes = encodeValue(value, classes);
  return () => decodeValue(bytes, classes) as T;
}

/** A class table that remembers which classes were named through it. */
export class ClassRecorder implements ClassTable {
  readonly ids = new Set<string>();

  constructor(private readonly classes: ClassTable) {}

  idOf(prototype: object): string | undefined {
    const id = this.classes.idOf(prototype);
    if (id !== undefined) this.ids.add(id);
    return id;
  }

  prototypeOf(id: string): object | undefined {
    return this.classes.prototypeOf(id);
  }
}
