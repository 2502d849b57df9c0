import { hasRejectedCredentials, type SdkError } from './failures.js';

interface Client {
  config: { credentials(): Promise<{ accessKeyId: string; secretAccessKey: string; sessionToken?: string }> };
  destroy(): void;
}

/** An SDK client keeps keys that name no expiry for ever. This one looks for newer keys when AWS rejects its own. */
export class RenewingClient<C extends Client> {
  readonly #open: () => Promise<C>;
  /** Requests may still be under way on those that have been replaced. */
  readonly #replaced: C[] = [];
  #current: Promise<C>;

  constructor(open: () => Promise<C>) {
    this.#open = open;
    this.#current = open();
  }

  /** A rejected request has had no effect, so `call` is safe to repeat. */
  async use<T>(call: (client: C) => Promise<T>): Promise<T> {
    const opening = this.#current;
    const client = await opening;
    try {
      return await call(client);
    } catch (error) {
      if (!hasRejectedCredentials(error as SdkError)) throw error;
      if (this.#current === opening) this.#current = this.#renewed(client);
      const renewed = await this.#current;
      if (renewed === client) throw error;
      return call(renewed);
    }
  }

  close(): void {
    const destroy = (current: C) => {
      for (const client of [...this.#replaced, current]) client.destroy();
    };
    this.#current.then(destroy).catch(() => {});
  }

  async #renewed(old: C): Promise<C> {
    const fresh = await this.#open().catch(() => old);
    const [oldKeys, freshKeys] = await Promise.all([keysOf(old), keysOf(fresh)]);
    if (!freshKeys || freshKeys === oldKeys) return old;
    this.#replaced.push(old);
    return fresh;
  }
}

async function keysOf({ config }: Client): Promise<string | undefined> {
  const keys = await config.credentials().catch(() => undefined);
  return keys && [keys.accessKeyId, keys.secretAccessKey, keys.sessionToken].join();
}
