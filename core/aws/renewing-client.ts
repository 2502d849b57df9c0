import { hasRejectedCredentials, type SdkError } from './failures.js';

interface Client {
  config: { credentials(): Promise<{ accessKeyId: string; secretAccessKey: string; sessionToken?: string }> };
  destroy(): void;
}

/** An SDK client keeps keys that name no expiry for ever. This one looks for newer keys when AWS rejects its own. */
export class RenewingClient<C extends Client> {
  readonly #open: () => Promise<C>;
  /** Requests may still be under way on those that have been replaced. */
  readonly #opened = new Set<Promise<C>>();
  #current: Promise<C>;

  constructor(open: () => Promise<C>) {
    this.#open = open;
    this.#current = open();
    this.#opened.add(this.#current);
  }

  /** A rejected request has had no effect, so `call` is safe to repeat. */
  async use<T>(call: (client: C) => Promise<T>): Promise<T> {
    const opening = this.#current;
    const client = await opening;
    try {
      return await call(client);
    } catch (error) {
      if (!hasRejectedCredentials(error as SdkError)) throw error;
      if (this.#current === opening) {
        this.#current = this.#renewed(client);
        this.#opened.add(this.#current);
      }
      const renewed = await this.#current;
      if (renewed === client) throw error;
      return call(renewed);
    }
  }

  close(): void {
    for (const opening of this.#opened) opening.then(client => client.destroy()).catch(() => {});
  }

  async #renewed(old: C): Promise<C> {
    const fresh = await this.#open().catch(() => old);
    const [oldKeys, freshKeys] = await Promise.all([keysOf(old), keysOf(fresh)]);
    return freshKeys && freshKeys !== oldKeys ? fresh : old;
  }
}

async function keysOf({ config }: Client): Promise<string | undefined> {
  const keys = await config.credentials().catch(() => undefined);
  return keys && [keys.accessKeyId, keys.secretAccessKey, keys.sessionToken].join();
}
