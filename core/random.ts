/** Spreads every bit of a 32-bit number over the result (MurmurHash3's finaliser). */
export function avalanche(value: number): number {
  let mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}

/** Seeded random numbers (sfc32), so that a retried task samples the same rows. */
export class Random {
  #a: number;
  #b: number;
  #c: number;
  #counter = 1;

  /** Each `stream` of a seed, such as a partition's index, is independent of the others. */
  constructor(seed: number, stream = 0) {
    this.#a = avalanche(seed | 0);
    this.#b = avalanche(Math.floor(seed / 2 ** 32) ^ 0x9e3779b9);
    this.#c = avalanche(stream ^ 0x7f4a7c15);
    for (let round = 0; round < 15; round++) this.#bits();
  }

  /** Where it is in its stream. */
  get state(): number[] {
    return [this.#a, this.#b, this.#c, this.#counter];
  }

  set state(state: number[]) {
    [this.#a, this.#b, this.#c, this.#counter] = state;
  }

  /** From 0 up to, and not including, 1. */
  next(): number {
    return ((this.#bits() >>> 5) * 2 ** 26 + (this.#bits() >>> 6)) / 2 ** 53;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  /** The number of unit-rate arrivals within `mean`. */
  poisson(mean: number): number {
    let count = 0;
    const gap = () => -Math.log(1 - this.next());
    for (let time = gap(); time < mean; time += gap()) count++;
    return count;
  }

  /** How many of `trials` succeed, each by `chance`. It takes a draw for each success, and not for each trial. */
  binomial(trials: number, chance: number): number {
    if (chance >= 1) return trials;
    const gap = () => 1 + Math.floor(Math.log(1 - this.next()) / Math.log1p(-chance));
    let count = 0;
    for (let trial = gap(); trial <= trials; trial += gap()) count++;
    return count;
  }

  #bits(): number {
    const result = (this.#a + this.#b + this.#counter) | 0;
    this.#counter = (this.#counter + 1) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + result) | 0;
    return result;
  }
}
