import { section } from '../harness.js';
import { Level } from '../modules/enums.js';

enum Suit {
  Hearts = 1,
  Spades,
  Clubs,
}

namespace Tax {
  export const rate = 0.25;
  export function on(amount: number) {
    return amount * rate;
  }
}

abstract class Rule {
  constructor(
    protected readonly limit: number,
    private label = 'rule',
  ) {}
  abstract holds(x: number): boolean;
  check(x: number) {
    return `${this.label}: ${this.holds(x)}`;
  }
}

section('TypeScript', {
  'an enum': () => x => [Suit[x], x === Suit.Spades],
  "a module's enum": () => x => (x > 1 ? Level.High : Level.Low),
  'an enum inside the closure': () => x => {
    enum Bit {
      Off,
      On,
    }
    return Bit[x % 2];
  },
  'a namespace': () => Tax.on,
  'parameter properties and an abstract class': () => {
    const rule = new (class extends Rule {
      holds(x: number) {
        return x < this.limit;
      }
    })(3);
    return x => rule.check(x);
  },
});
