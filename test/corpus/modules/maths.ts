export const LIMIT = 10;
export const TAG = Symbol('tag');
export const NOTHING = {};
export const Colour = Object.freeze({ red: 0, green: 1, blue: 2 });
export const plugins = {};
/** No copy could carry this, so a closure that works with it has the executor's own. */
export const registry = new WeakMap();

const BONUS = 100;

class Secret {
  constructor(value) {
    this.value = value;
  }
  reveal() {
    return this.value + BONUS;
  }
}

export function square(x) {
  return x * x;
}

export const isNothing = value => value === NOTHING;
export const makeSecret = value => new Secret(value);
export const multiplier = factor => x => x * factor;
export const twice = f => x => f(f(x));
export const adder = n => Object.assign(x => square(x) + n + BONUS, { owner: () => registry });
export const describeLater = async x => (await import('./on-demand.js')).describe(-x);
