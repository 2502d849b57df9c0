import { section } from '../harness.js';

const topConst = 7;
let topLet = 'initial';
var topVar = [1, 2];
const { picked, ...unpicked } = { picked: 'p', left: 'l' };
const shadowed = 'outer';

section('scopes', {
  'no captures': () => x => x * x,
  'a local': () => {
    const factor = 3;
    return x => x * factor;
  },
  'a parameter of the maker': () =>
    (
      base => x =>
        base + x
    )(100),
  'a top-level const': () => x => x + topConst,
  'a top-level let, changed before the action': () => {
    topLet = 'changed';
    return x => topLet + x;
  },
  'a top-level var': () => {
    topVar.push(3);
    return x => topVar[x - 1];
  },
  'destructured top-level bindings': () => x => [picked, unpicked.left, x],
  'four levels of nesting': () => (a => b => c => d => x => [a, b, c, d, x])(1)('b')(null)(4n),
  'a local that shadows a top-level name': () => {
    const shadowed = 'inner';
    return x => shadowed + x;
  },
  'one name in two scopes': () => {
    const readOuter = () => shadowed;
    {
      const shadowed = 'block';
      return x => [readOuter(), shadowed, x];
    }
  },
  'a parameter that shadows an unserializable local': () => {
    const value = new WeakMap();
    const keepAlive = () => value;
    keepAlive();
    return value => value + 1;
  },
  'an inner block that shadows a capture': () => {
    const n = 10;
    return x => {
      let sum = n;
      {
        const n = x;
        sum += n;
      }
      return sum + n;
    };
  },
  'a local that shadows a global': () => {
    const Math = { abs: () => 'mine' };
    const process = 2;
    return x => Math.abs(x) + process;
  },
  'a binding for each turn of a for loop': () => {
    const reads = [];
    for (let i = 0; i < 3; i++) reads.push(() => i);
    return x => reads[x - 1]();
  },
  'one var for all turns of a loop': () => {
    const bumps = [];
    for (var i = 0; i < 3; i++) bumps.push(() => i++);
    return x => bumps[x - 1]();
  },
  'for-of bindings': () => {
    const labels = [];
    for (const [key, unit] of Object.entries({ a: 'm', b: 's' })) labels.push(x => key + x + unit);
    return x => labels.map(label => label(x));
  },
  'for-in bindings': () => {
    let chain = x => `${x}`;
    for (const key in { p: 1, q: 2 }) {
      const inner = chain;
      chain = x => `${key}(${inner(x)})`;
    }
    return chain;
  },
  'a catch binding': () => {
    try {
      throw new RangeError('caught');
    } catch (error) {
      return x => error.message + x;
    }
  },
  'a binding in a switch': () => {
    switch (topConst) {
      case 7: {
        const found = 'seven';
        return x => found.at(x);
      }
    }
  },
  'a let shared by a writer and a reader': () => {
    let total = 0;
    const add = n => {
      total += n;
    };
    const read = () => total;
    return x => {
      add(x);
      return read();
    };
  },
  'two counters from one factory': () => {
    const counter = () => {
      let n = 0;
      return { next: () => ++n, peek: () => n };
    };
    const [a, b] = [counter(), counter()];
    return () => [a.next(), a.next(), b.next(), a.peek(), b.peek()];
  },
  'an outer let shared by closures with their own inner ones': () => {
    let shared = 0;
    const make = step => {
      let own = 0;
      return () => [(shared += step), ++own];
    };
    const [ones, tens] = [make(1), make(10)];
    return () => [ones(), tens()];
  },
  'state that carries over between rows': () => {
    let previous = null;
    return x => {
      const pair = [previous, x];
      previous = x;
      return pair;
    };
  },
  'a variable assigned after the closure is made': () => {
    let late;
    const closure = x => late * x;
    late = 6;
    return closure;
  },
  'a variable that is never assigned': () => {
    let unset;
    return x => unset ?? x;
  },
  'a hoisted function': () => {
    return x => later(x);
    function later(n) {
      return -n;
    }
  },
  'a var hoisted inside the closure': () => {
    const hidden = 'captured';
    const read = () => hidden;
    return x => {
      const before = typeof hidden;
      if (x > 1) {
        var hidden = x;
      }
      return [before, hidden, read()];
    };
  },
  'a default parameter that reads a capture': () => {
    const fallback = 9;
    const add = (a, b = fallback + a) => a + b;
    return x => add(x);
  },
  'a default parameter beside a body variable of the same name': () => {
    const depth = 'outer';
    function probe(read = () => depth) {
      var depth = 'body';
      return [read(), depth];
    }
    return () => probe();
  },
  'the arguments of the enclosing function': () =>
    (function (..._) {
      return x => arguments[x - 1] + arguments.length;
    })('a', 'b', 'c'),
  'an unserializable neighbour': () => {
    const pending = new Promise(() => {});
    const wanted = 5;
    const closures = [() => pending, x => x + wanted];
    return closures[1];
  },
  'a property named like an unserializable neighbour': () => {
    const weak = new WeakSet();
    const closures = [() => weak, x => ({ weak: x }).weak];
    return closures[1];
  },
  'typeof of an undeclared name': () => x => typeof notDeclaredAnywhere + x,
  'names outside ASCII': () => {
    const größe = 2;
    const 値 = 3;
    const $ = 4;
    return x => größe * 値 * $ * x;
  },
  'names that a wrapper might use': () => {
    const [scope, module, exports, require, env, self, _this] = [1, 2, 3, 4, 5, 6, 7];
    return x => [scope, module, exports, require, env, self, _this, x];
  },
  'assignment to a captured const': () => {
    const fixed = 1;
    return x => {
      try {
        fixed = x;
        return 'assigned';
      } catch (error) {
        return error.name;
      }
    };
  },
  'a closure that V8 has optimised': () => {
    const offset = 0.5;
    const hot = x => x * 2 + offset;
    for (let i = 0; i < 200_000; i++) hot(i);
    return hot;
  },
  'a local of a generator': () =>
    (function* () {
      const held = 'paused';
      yield x => held + x;
    })().next().value,
  'a local of an async function': async () => {
    const loaded = await Promise.resolve(11);
    return x => loaded - x;
  },
});
