import { createRequire } from 'node:module';
import { section } from '../harness.js';
import { primes } from '../modules/awaiting.js';
import { largestPrime } from '../modules/awaits-another.js';
import factors from '../modules/factors.json' with { type: 'json' };
import { ownName, required } from '../modules/meta.js';

const awaited = await Promise.resolve('ready');
const require = createRequire(import.meta.url);
const units = require('../modules/units.cjs');

section('ES modules', {
  'a value that driver code awaited': () => x => awaited + x,
  'a module with top-level await': () => x => primes[x],
  'a module that waits for another': () => x => largestPrime * x,
  'a JSON import': () => x => factors.km * x,
  'a dynamic JSON import': () => async x =>
    (await import('../modules/factors.json', { with: { type: 'json' } })).default.mm * x,
  'import.meta in a closure': () => () => typeof import.meta.url,
  'import.meta in a module': () => () => ownName(),
  'a module loaded by createRequire': () => x => units.toMetres(x, 'km'),
  'createRequire in a module': () => x => required.toMetres(x, 'mm'),
});
