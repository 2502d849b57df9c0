import { markUnserializable } from '../codec/unserializable.js';
import { LambdaRddError } from '../errors.js';

/** @internal What the driver does to let go of a broadcast. */
export interface BroadcastOwner {
  unpersist(): void;
  destroy(): Promise<void>;
}

/** A value of the driver's that each container fetches and decodes once. Tasks share it, so they must not change it. */
export class Broadcast<T> {
  #held: { value: T } | undefined;
  readonly #owner: BroadcastOwner | undefined;

  /** @internal */
  constructor(value: T, owner?: BroadcastOwner) {
    this.#held = { value };
    this.#owner = owner;
  }

  /** In a task, a copy of the value as it was when it was broadcast. */
  get value(): T {
    if (this.#held) return this.#held.value;
    throw new LambdaRddError('INVALID_USE', 'This broadcast has been destroyed. Broadcast the value again.');
  }

  /** Has each container free its copy when it next gets a task. The broadcast stays usable, and is fetched again. */
  async unpersist(): Promise<void> {
    this.#onDriver('unpersist').unpersist();
  }

  /** Frees every copy, also the driver's and the stored one. A job that needs the broadcast after this is refused. */
  async destroy(): Promise<void> {
    const owner = this.#onDriver('destroy');
    if (!this.#held) return;
    this.#held = undefined;
    owner.unpersist();
    await owner.destroy();
  }

  #onDriver(method: string): BroadcastOwner {
    if (this.#owner) return this.#owner;
    throw new LambdaRddError(
      'INVALID_USE',
      `A broadcast's ${method}() can't be called in a task. Call it on the driver.`,
    );
  }
}

markUnserializable(Broadcast, 'handle', 'a broadcast');
