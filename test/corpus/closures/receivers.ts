import assert from 'node:assert';
import { section } from '../harness.js';

class Greeter {
  name = 'base';
  greet(x) {
    return `${this.name} ${x}`;
  }
  get title() {
    return `the ${this.name}`;
  }
  static kind() {
    return 'greeter';
  }
}

section('this and super', {
  'an arrow in a method': () =>
    new (class {
      factor = 4;
      make() {
        return x => x * this.factor;
      }
    })().make(),
  'an arrow in a field': () =>
    new (class {
      step = 2;
      add = x => x + this.step;
    })().add,
  'an arrow made in a constructor': () =>
    new (class {
      constructor(limit) {
        this.limit = limit;
        this.test = x => x < this.limit;
      }
    })(3).test,
  'nested arrows': () =>
    ({
      a: 1,
      make() {
        return (b => c => x => [this.a, b, c, x])(2)(3);
      },
    }).make(),
  'this only in an inner arrow': () =>
    ({
      list: [1, 2],
      k: 3,
      make() {
        const { list } = this;
        return x => list.map(n => n * this.k + x);
      },
    }).make(),
  'an inner function with its own this': () =>
    ({
      hidden: new WeakMap(),
      make() {
        return x =>
          function () {
            return this.own;
          }.call({ own: x });
      },
    }).make(),
  'this changed on the driver first': () => {
    const job = {
      limit: 1,
      make() {
        return x => x > this.limit;
      },
    };
    const closure = job.make();
    job.limit = 2;
    return closure;
  },
  'this changed by the task': () =>
    ({
      seen: [],
      make() {
        return x => this.seen.push(x);
      },
    }).make(),
  'this and an alias of it': () =>
    ({
      make() {
        const self = this;
        return () => self === this;
      },
    }).make(),
  'one arrow text with two receivers': () => {
    function make() {
      return () => this.id;
    }
    const reads = [make.call({ id: 'a' }), make.call({ id: 'b' })];
    return () => reads.map(read => read());
  },
  'a primitive this': () =>
    function () {
      return x => this + x;
    }.call(40),
  'an undefined this': () =>
    (function () {
      return x => this ?? x;
    })(),
  'an arrow with destructured and default parameters': () => {
    const calls = [];
    const read = {
      k: 2,
      make() {
        return ({ a: [first] }, extra = calls.push('default')) => first * this.k + extra;
      },
    }.make();
    return x => [read({ a: [x] }), calls.length];
  },
  'an arrow that starts with a loop, which capture must not run': () => {
    const job = {
      runs: 0,
      rows() {
        this.runs++;
        return [];
      },
      make() {
        return x => {
          for (const row of this.rows()) return row;
          return this.runs * x;
        };
      },
    };
    const closure = job.make();
    return x => [job.runs === x - 1 || assert.fail('It ran during capture'), closure(x)];
  },
  'this in a default parameter': () => {
    const read = {
      unit: 'kg',
      make() {
        return (n, unit = this.unit) => n + unit;
      },
    }.make();
    return x => read(x);
  },
  'an arrow in a static method': () =>
    class {
      static rate = 3;
      static make() {
        return x => x * this.rate;
      }
    }.make(),
  'an arrow from a getter': () =>
    ({
      n: 8,
      get adder() {
        return x => x + this.n;
      },
    }).adder,
  'a bound method': () => {
    const greeter = new Greeter();
    return greeter.greet.bind(greeter);
  },
  'a method taken off its class': () => {
    const { greet } = Greeter.prototype;
    return x => greet.call({ name: 'borrowed' }, x);
  },
  'a method taken off a literal': () =>
    ({
      triple(x) {
        return x * 3;
      },
    }).triple,
  'super in an arrow': () =>
    new (class extends Greeter {
      name = 'sub';
      greet() {
        return 'overridden';
      }
      make() {
        return x => super.greet(x);
      }
    })().make(),
  'a super accessor in an arrow': () =>
    new (class extends Greeter {
      get title() {
        return 'own';
      }
      make() {
        return x => super.title + x;
      }
    })().make(),
  'super in a static arrow': () =>
    class extends Greeter {
      static make() {
        return x => super.kind() + x;
      }
    }.make(),
  'super in an object literal': () => {
    const base = {
      describe() {
        return `base of ${this.id}`;
      },
    };
    const derived = {
      __proto__: base,
      id: 7,
      describe() {
        return `${super.describe()}!`;
      },
    };
    return x => derived.describe() + x;
  },
  'super in a method taken off its class': () => {
    class Loud extends Greeter {
      greet(x) {
        return super.greet(x).toUpperCase();
      }
    }
    return Loud.prototype.greet.bind({ name: 'other' });
  },
  'new.target in an arrow': () => {
    function Maker() {
      this.read = x => new.target.name + x;
    }
    return new Maker().read;
  },
});
