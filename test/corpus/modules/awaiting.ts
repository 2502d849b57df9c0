import { setTimeout } from 'node:timers/promises';

export const primes = await setTimeout(1, [2, 3, 5, 7]);
