import { cube } from '@corpus/aliased.js';
import { square } from '@corpus/maths.js';
import { section } from '../harness.js';
import * as maths from '../modules/maths.js';

section('tsconfig paths', {
  'an alias and a relative path to one module': () => x => [square(x), square === maths.square],
  'an alias inside a module': () => x => cube(x),
});
