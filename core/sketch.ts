import { hashKey } from './keys/index.js';
import { avalanche } from './random.js';

// A HyperLogLog sketch: 2^precision registers, each the longest run of leading zeros among its hashes, plus one.

/** The precision that gives a standard error of `relativeSD`. */
export function precisionFor(relativeSD: number): number {
  return Math.max(4, Math.ceil(2 * Math.log2(1.054 / relativeSD)));
}

export function mergeSketches(registers: Uint8Array, others: Uint8Array): Uint8Array {
  for (let at = 0; at < registers.length; at++) if (others[at] > registers[at]) registers[at] = others[at];
  return registers;
}

export function addToSketch(registers: Uint8Array, precision: number, value: unknown): Uint8Array {
  const hash = avalanche(hashKey(value));
  const rank = Math.min(Math.clz32(hash << precision), 32 - precision) + 1;
  const register = hash >>> (32 - precision);
  if (rank > registers[register]) registers[register] = rank;
  return registers;
}

/** Ertl's estimator, which needs no table of corrections for small or large counts. */
export function estimateDistinct(sketches: readonly Uint8Array[], precision: number): number {
  const size = 2 ** precision;
  const topRank = 33 - precision;
  const counts = new Array<number>(topRank + 1).fill(0);
  for (let register = 0; register < size; register++) {
    counts[sketches.reduce((rank, sketch) => Math.max(rank, sketch[register]), 0)]++;
  }
  if (counts[0] === size) return 0;
  let weight = size * tau(1 - counts[topRank] / size);
  for (let rank = topRank - 1; rank >= 1; rank--) weight = (weight + counts[rank]) / 2;
  weight += size * sigma(counts[0] / size);
  return Math.round((size * size) / (2 * Math.LN2 * weight));
}

function sigma(x: number): number {
  let total = x;
  for (let k = 1; k < 64; k++) total += x ** (2 ** k) * 2 ** (k - 1);
  return total;
}

function tau(x: number): number {
  let total = 1 - x;
  for (let k = 1; k < 64; k++) total -= (1 - x ** (2 ** -k)) ** 2 * 2 ** -k;
  return total / 3;
}
