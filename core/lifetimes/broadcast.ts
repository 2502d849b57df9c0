import { markUnserializable } from '../codec/unserializable.js';

/** A value of the driver's that each container fetches and decodes once. Tasks share it, so they must not change it. */
export class Broadcast<T> {
  readonly #value: T;

  /** @internal */
  constructor(value: T) {
    this.#value = value;
  }

  /** In a task, a copy of the value as it was when it was broadcast. */
  get value(): T {
    return this.#value;
  }
}

markUnserializable(Broadcast, 'handle', 'a broadcast');
