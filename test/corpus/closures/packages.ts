import { parse } from 'acorn';
import { addDays } from 'date-fns/addDays';
import chunk from 'lodash/chunk.js';
import flow from 'lodash/flow.js';
import memoize from 'lodash/memoize.js';
import partial from 'lodash/partial.js';
import picomatch from 'picomatch';
import { section } from '../harness.js';

section('packages', {
  'a CommonJS package': () => x => picomatch.isMatch(`a${x}.ts`, '*[12].ts'),
  'a package with both formats': () => x => parse(`a + ${x}`, { ecmaVersion: 2020 }).body[0].expression.right.value,
  "a package's class in the results": () => x => parse(String(x), { ecmaVersion: 2020 }),
  'a sub-path export': () => x => addDays(new Date(2020, 0, 30), x).getDate(),
  'a file inside a package': () => x => chunk([1, 2, 3, 4], x),
  'a closure that a package made': () => {
    const isSource = picomatch('src/**/*.{1,3}');
    return x => isSource(`src/a/b.${x}`);
  },
  "a package's closure with a filled cache": () => {
    let calls = 0;
    const slow = memoize(n => [n, ++calls]);
    slow(2);
    return x => slow(x);
  },
  "a package's closure over a driver's": () => {
    const k = 4;
    return flow([x => x + k, Math.sqrt]);
  },
  "a package's wrapper": () => {
    const greet = partial((greeting, n) => greeting + n, 'hi ');
    return x => greet(x);
  },
  'a dynamic import': () => async x => (await import('lodash/padStart.js')).default(x, 3, '0'),
});
