import { section } from '../harness.js';

function factorial(n) {
  return n < 2 ? 1 : n * factorial(n - 1);
}
function isEven(n) {
  return n === 0 || isOdd(n - 1);
}
function isOdd(n) {
  return n !== 0 && isEven(n - 1);
}
function scaled(factor, offset, x) {
  return (this?.unit ?? '') + (factor * x + offset);
}

section('functions', {
  'a declaration as the callback': () => factorial,
  'mutual recursion': () => x => [isEven(x), isOdd(x + 10)],
  'a recursive arrow': () => {
    const fib = n => (n < 2 ? n : fib(n - 1) + fib(n - 2));
    return x => fib(x + 10);
  },
  'a function expression that calls its own name': () =>
    function countdown(n) {
      return n === 0 ? 'go' : `${n} ${countdown(n - 1)}`;
    },
  'an inner function that names its enclosing expression': () =>
    (function outer(depth) {
      return x => (depth === 0 ? x : outer(depth - 1)(x * 2));
    })(2),
  'a declaration whose name was reassigned': () => {
    function step(n) {
      return n <= 0 ? 'original' : step(n - 1);
    }
    const first = step;
    step = () => 'replaced';
    return x => first(x - 1);
  },
  'a fixed-point combinator': () =>
    (f => (g => g(g))(g => f(n => g(g)(n))))(self => n => (n === 0 ? 0 : n + self(n - 1))),
  'a composed pipeline': () => [x => x + 1, x => x ** 2, String].reduce((f, g) => x => g(f(x))),
  'a chain of 300 closures': () => {
    let f = x => x;
    for (let i = 0; i < 300; i++) {
      const g = f;
      f = x => g(x) + i;
    }
    return f;
  },
  'a memoiser with a filled cache': () => {
    const cache = new Map([[2, 'cached']]);
    const memoised = n => cache.get(n) ?? cache.set(n, `new ${n}`).get(n);
    return x => [memoised(x), cache.size];
  },
  'a dispatch table': () => {
    const table = new Map([
      [1, n => -n],
      [2, factorial],
      [3, Math.sqrt],
    ]);
    return x => table.get(x)(9);
  },
  'identity of a function reached twice': () => {
    const f = () => 1;
    const holder = { f, all: new Set([f]) };
    return () => [holder.f === f, holder.all.has(f)];
  },
  'two functions with the same text': () => {
    const make = () => () => 0;
    const [a, b] = [make(), make()];
    return () => a === b;
  },
  'properties on a function': () => {
    const rate = x => x * rate.percent;
    rate.percent = 19;
    rate.meta = { owner: rate };
    return x => [rate(x), rate.meta.owner === rate];
  },
  'a counter kept on the function': () => {
    function next() {
      return ++next.calls;
    }
    next.calls = 10;
    return () => next();
  },
  'an accessor on a function': () => {
    const f = Object.defineProperty(() => 1, 'double', {
      get() {
        return this() * 2;
      },
    });
    return x => f.double + x;
  },
  'names and lengths': () => {
    const inferred = (a, b) => a + b;
    const { method } = {
      method(a, b = 1) {
        return a + b;
      },
    };
    return () => [inferred, method, factorial].map(f => [f.name, f.length]);
  },
  'a redefined name': () => {
    const f = Object.defineProperty(() => 1, 'name', { value: 'not an identifier' });
    return () => f.name;
  },
  'bound arguments': () => scaled.bind(null, 3, 1),
  'a bound receiver': () => {
    const inMetres = scaled.bind({ unit: 'm' });
    return x => inMetres(2, 0, x);
  },
  'bound twice': () => {
    const twice = scaled.bind({ unit: 'a' }, 5).bind({ unit: 'b' }, 1);
    return x => [twice(x), twice.name, twice.length];
  },
  'a bound receiver that the closure also holds': () => {
    const log = [];
    const push = log.push.bind(log);
    return x => {
      push(x);
      return [...log];
    };
  },
  'a bound constructor': () => {
    const InYear = Date.bind(null, 2020);
    return x => new InYear(x).getMonth();
  },
  'call and apply': () => x => [scaled.call({ unit: 'c' }, 1, 1, x), scaled.apply(undefined, [2, 2, x])],
  'its own arguments': () => {
    function count() {
      return [arguments.length, arguments[0]];
    }
    return x => count(x, x);
  },
  'rest and spread': () => {
    const tail = [8, 9];
    const join = (first, ...rest) => `${first}:${rest}`;
    return x => join(x, ...tail);
  },
  'destructured parameters': () => {
    const area = ({ w, h = 2 }, [scale] = [1]) => w * h * scale;
    return x => area({ w: x });
  },
  'new.target': () => {
    function Probe() {
      return new.target ? { built: new.target.name } : 'called';
    }
    return () => [new Probe(), Probe()];
  },
  'strict mode': () => {
    function receiver() {
      return typeof this;
    }
    return x => [receiver(), receiver.call(x)];
  },
  'a function made by new Function': () => {
    const add = new Function('a', 'b', 'return a + b');
    return x => add(x, 1);
  },
  'a generator': () => {
    function* upTo(n) {
      for (let i = 0; i < n; i++) yield i;
    }
    return x => [...upTo(x)];
  },
  'a delegating generator': () => {
    const tree = {
      value: 1,
      children: [
        { value: 2, children: [] },
        { value: 3, children: [] },
      ],
    };
    function* walk(node) {
      yield node.value;
      for (const child of node.children) yield* walk(child);
    }
    return x => [...walk(tree)].slice(0, x);
  },
  'a generator that is sent values': () => {
    const running = function* (sum) {
      for (;;) sum += yield sum;
    };
    return x => {
      const sums = running(10);
      sums.next();
      return [sums.next(x), sums.return('end')];
    };
  },
});
