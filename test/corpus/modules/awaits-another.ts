import { primes } from './awaiting.js';

export const largestPrime = primes.at(-1);
