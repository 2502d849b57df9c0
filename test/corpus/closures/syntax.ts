import { section } from '../harness.js';

section('syntax', {
  'shorthand properties': () => {
    const unit = 'cm';
    return x => ({ x, unit });
  },
  'computed keys and spread': () => {
    const key = 'k';
    const defaults = { a: 0, k1: 'old' };
    return x => ({ ...defaults, [key + x]: x });
  },
  'destructuring into captures': () => {
    let [a, b, rest] = [0, 1, null];
    return x => {
      [a, b] = [b, a + b];
      ({ a = 0, ...rest } = { a, x });
      return [a, b, rest];
    };
  },
  'logical assignment': () => {
    let [first, all, any] = [null, 1, 0];
    return x => {
      first ??= x;
      all &&= x;
      any ||= x;
      return [first, all, any];
    };
  },
  'optional chains': () => {
    const user = { tags: ['t'], find: null };
    const absent = undefined;
    return x => [user.tags?.[x - 1], user.find?.(x), absent?.(x).y];
  },
  'a captured function gets no receiver': () => {
    const receiver = function () {
      return this;
    };
    return () => [receiver(), receiver?.(), receiver``];
  },
  'nested templates': () => {
    const items = ['a', 'b'];
    return x => `${items.map(item => `${item}${`${x}`}`)}
      second line`;
  },
  'a tagged template': () => {
    const tag = (parts, ...values) => parts.raw.join('|') + values;
    const n = 5;
    return x => tag`a\n${n}b${x}`;
  },
  'patterns that look like code': () => {
    const g = 2;
    return x => [/[/}]\/\/ g/.test('}// g'), x / g / g];
  },
  'strings that look like code': () => x => `import('x') require("y") this.z /* ${x} */ //# sourceURL=a`,
  'a label named like a variable': () => {
    const outer = 4;
    return x => {
      let n = 0;
      outer: for (;;) for (;;) if (++n > outer * x) break outer;
      return n;
    };
  },
  'a switch that falls through': () => x => {
    let s = '';
    switch (x) {
      case 1:
        s += 'a';
      case 2:
        s += 'b';
        break;
      default:
        s += 'z';
    }
    return s;
  },
  'operators on captures': () => {
    const bag = { 1: 'a', 2: 'b' };
    return x => [x in bag, delete bag[x], typeof bag, void bag, Object.keys(bag)];
  },
  'methods with keyword, string and number names': () => {
    const o = {
      function() {
        return 1;
      },
      'a b'() {
        return 2;
      },
      3() {
        return 3;
      },
      class() {
        return 4;
      },
      get() {
        return 5;
      },
    };
    return () => Object.values(o).map(method => method());
  },
  'a method with a computed name': () => {
    const names = ['dyn'];
    const o = {
      [names.pop()](x) {
        return x * 7;
      },
    };
    return x => o.dyn(x);
  },
  'several closures on one line': () => {
    const [a, b] = [1, 2];
    const fs = [() => a, () => b, () => () => a + b];
    return () => [fs[0](), fs[1](), fs[2]()()];
  },
  'a closure after wide characters': () => {
    const n = 3;
    return ['😀é€', x => x * n][1];
  },
  'comments inside': () => {
    const k = 2;
    return (/* ) => { */ x) => /* } */ x * k;
  },
  'an immediately invoked function': () => {
    const seed = 6;
    return x =>
      (function (seed2) {
        return (() => seed + seed2)();
      })(x);
  },
  'a Proxy and a WeakMap made in the task': () => x => {
    const proxy = new Proxy({}, { get: (_, key) => key + x });
    return new WeakMap([[proxy, proxy.name]]).get(proxy);
  },
  'type annotations': () => {
    const first = <T>(items: readonly T[], fallback?: T): T => items[0] ?? fallback!;
    return (x: number): string => first([x as unknown as string]) satisfies string;
  },
});
