import { singleton } from 'lambda-rdd';

// Each registry turns a word into a token, and a token back into its word. A token has no content, so a copy of one
// means nothing: a pipeline gives the right words only if the very same tokens reach the very same container.

class Registry {
  readonly #tokens = new Map();
  readonly #words = new Map();

  tokenOf(word) {
    if (!this.#tokens.has(word)) this.#words.set(this.#tokens.set(word, {}).get(word), word);
    return this.#tokens.get(word);
  }

  wordOf(token) {
    return this.#words.get(token);
  }
}

const inModule = new Registry();
const inSingleton = singleton(() => new Registry());

// biome-ignore lint/complexity/noStaticOnlyClass: users write such registries
class Statics {
  static #registry = new Registry();
  static get = () => Statics.#registry;
}

const words = new WeakMap();
const weak = {
  tokenOf(word) {
    const token = {};
    words.set(token, word);
    return token;
  },
  wordOf: token => words.get(token),
};

export const REGISTRIES = [() => inModule, () => Statics.get(), () => inSingleton.get(), () => weak];
