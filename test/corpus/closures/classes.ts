import { section } from '../harness.js';

class Vector {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }
  plus(other) {
    return new Vector(this.x + other.x, this.y + other.y);
  }
  get length() {
    return Math.hypot(this.x, this.y);
  }
  set length(wanted) {
    const k = wanted / this.length;
    this.x *= k;
    this.y *= k;
  }
  static ZERO = new Vector(0, 0);
  static of(n) {
    return new this(n, n);
  }
}

const Labelled = Base =>
  class extends Base {
    label() {
      return `<${super.label?.() ?? ''}${this.x}>`;
    }
  };
const Weighted = (Base, weight) =>
  class extends Base {
    weigh() {
      return this.x * weight;
    }
  };

section('classes', {
  'instances made in the task': () => x => new Vector(x, 1),
  'a captured instance': () => {
    const origin = new Vector(3, 4);
    return x => [origin.plus(Vector.of(x)), origin instanceof Vector];
  },
  'a class reached only through an instance': () => {
    const v = new Vector(1, 2);
    return x => v.plus(v).length * x;
  },
  'a getter and a setter': () => {
    const v = new Vector(3, 4);
    return x => {
      v.length = x * 5;
      return v.x;
    };
  },
  'a static that holds an instance': () => x => Vector.ZERO.plus({ x, y: 0 }),
  'a static method as the callback': () => Vector.of.bind(Vector),
  'inherited statics': () => {
    class Arrow extends Vector {}
    return x => [Arrow.of(x), Arrow.ZERO === Vector.ZERO];
  },
  'three levels of inheritance': () => {
    class A {
      path() {
        return 'a';
      }
    }
    class B extends A {
      path() {
        return `${super.path()}b`;
      }
    }
    class C extends B {
      constructor(n) {
        super();
        this.n = n;
      }
      path() {
        return super.path().repeat(this.n);
      }
    }
    return x => new C(x).path();
  },
  'a mixin applied twice': () => {
    const Twice = Labelled(Labelled(Vector));
    return x => new Twice(x, 0).label();
  },
  'a mixin call in the heritage': () => {
    class Parcel extends Weighted(Labelled(Vector), 9) {}
    const parcel = new Parcel(2, 0);
    return x => [parcel.weigh() + x, parcel.label()];
  },
  'one mixin with two arguments': () => {
    const kinds = [Weighted(Vector, 2), Weighted(Vector, 5)];
    return x => kinds.map(Kind => new Kind(x, 0));
  },
  'methods copied onto a prototype': () => {
    class Plain {
      n = 2;
    }
    Object.assign(Plain.prototype, {
      twice() {
        return this.n * 2;
      },
    });
    return x => new Plain().twice() + x;
  },
  'a method replaced after the definition': () => {
    class Service {
      run(x) {
        return x;
      }
    }
    const { run } = Service.prototype;
    Service.prototype.run = function (x) {
      return `logged ${run.call(this, x)}`;
    };
    return x => new Service().run(x);
  },
  'a parent whose variable was reassigned': () => {
    let Base = Vector;
    class Child extends Base {}
    Base = null;
    return x => [new Child(x, 0).length, Base];
  },
  'field initialisers that capture': () => {
    const start = 50;
    let made = 0;
    class Ticket {
      number = start + made++;
    }
    return () => new Ticket().number;
  },
  'methods that share a let with the closure': () => {
    let calls = 0;
    class Meter {
      tick() {
        calls++;
      }
    }
    return () => {
      new Meter().tick();
      return calls;
    };
  },
  'a static initialiser that captures': () => {
    const size = 3;
    class Grid {
      static cells = Array.from({ length: size }, (_, i) => i * i);
    }
    return x => Grid.cells[x - 1];
  },
  'a static block': () => {
    class Codes {
      static byName = new Map();
      static {
        for (const name of ['x', 'y', 'z']) Codes.byName.set(name, name.charCodeAt(0));
      }
    }
    return x => [...Codes.byName][x - 1];
  },
  'a static accessor': () => {
    class Config {
      static base = 2;
      static get limit() {
        return this.base ** 5;
      }
    }
    return x => Config.limit + x;
  },
  'computed method names': () => {
    const verb = 'run';
    const tag = Symbol('tag');
    class Job {
      [`${verb}Now`]() {
        return 1;
      }
      [tag]() {
        return 2;
      }
    }
    return () => [new Job().runNow(), new Job()[tag]()];
  },
  'a computed field name': () => {
    const column = 'price';
    class Row {
      [column] = 5;
    }
    return x => ({ ...new Row(), x });
  },
  '#private members of an instance made in the task': () => {
    class Account {
      #balance = 0;
      #fee() {
        return 1;
      }
      add(n) {
        this.#balance += n - this.#fee();
        return this.#balance;
      }
      static holds(o) {
        return #balance in o;
      }
    }
    return x => [new Account().add(x * 10), Account.holds({})];
  },
  'a static #private field': () => {
    class Ids {
      static #prefix = 'id-';
      static of(n) {
        return Ids.#prefix + n;
      }
    }
    return x => Ids.of(x);
  },
  'a class expression that uses its inner name': () => {
    const Outer = class Inner {
      clone() {
        return new Inner();
      }
    };
    return () => [new Outer().clone() instanceof Outer, Outer.name];
  },
  'two classes that name each other': () => {
    class Egg {
      hatch() {
        return new Hen();
      }
    }
    class Hen {
      lay() {
        return new Egg();
      }
    }
    return () => new Egg().hatch().lay();
  },
  'a parent that names its subclass': () => {
    class Shape {
      static unit() {
        return new Square();
      }
    }
    class Square extends Shape {
      side = 1;
    }
    return () => Shape.unit();
  },
  'two classes with one name': () => {
    const a = new (class Item {
      id() {
        return 'a';
      }
    })();
    const b = new (class Item {
      id() {
        return 'b';
      }
    })();
    return () => [a.id(), b.id(), a, b];
  },
  'a class defined in the task': () => {
    const offset = 3;
    return x => {
      class Local extends Vector {
        sum() {
          return this.x + offset;
        }
      }
      return new Local(x, 0).sum();
    };
  },
  'an iterable': () => {
    class Range {
      constructor(n) {
        this.n = n;
      }
      *[Symbol.iterator]() {
        for (let i = 0; i < this.n; i++) yield i;
      }
    }
    const five = new Range(5);
    return x => [...five].slice(x);
  },
  'conversion hooks': () => {
    class Metres {
      n = 2;
      [Symbol.toPrimitive](hint) {
        return hint === 'string' ? `${this.n} m` : this.n;
      }
      toJSON() {
        return 'json';
      }
    }
    const m = new Metres();
    return x => [m * x, `${m}`, JSON.stringify(m)];
  },
  'Symbol.hasInstance': () => {
    class Even {
      static [Symbol.hasInstance](n) {
        return n % 2 === 0;
      }
    }
    return x => x instanceof Even;
  },
  'a constructor with side effects': () => {
    const built = [];
    class Once {
      constructor() {
        built.push(this);
      }
    }
    const only = new Once();
    return () => [built.length, built[0] === only];
  },
});
