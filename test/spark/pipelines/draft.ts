import { keyOf } from './callbacks.js';

export const fn = (callback, parameter) => ({ callback, parameter });
export const step = (method, ...args) => ({ method, args });

export const KEY_KINDS = ['number', 'text', 'composite'];
export const INPUTS = ['empty', 'tiny', 'even', 'skewed', 'range'];
/** `keyOf` is never asked for more different keys than this. */
export const MAX_KEYS = 20;

/** A pipeline in the making, with what both engines promise about its rows so far. */
export class Draft {
  steps = [];
  /** The kinds of input and of key that it has. */
  traits = new Set();
  /** The kind of key, if the rows are pairs. */
  key;
  /** The number of partitions, if the engines agree on it. */
  partitions;
  /** Whether each row is in the same partition on both. */
  placed = true;
  /** Whether both give the 'rows' in the same order, only their 'keys', or neither. */
  order = 'rows';
  /** Whether either engine may know where the keys are, which changes how a union is laid out. */
  hasPartitioner = false;
  /** Whether Spark may prefer hosts for the partitions, which changes how it coalesces. */
  hasHosts = false;
  /** An upper bound. */
  rows;

  constructor(random, input = random.pick(INPUTS), key = random.pick(KEY_KINDS)) {
    this.random = random;
    this.partitions = random.pick([1, 2, 2, 3, 3, 5]);
    this.rows = { empty: 0, tiny: 1 + random.below(3) }[input] ?? 10 + random.below(40);
    this.traits.add(input);
    if (input === 'range') {
      const [start, stride] = [random.below(20) - 10, random.pick([1, 3, -2])];
      this.add(
        step('range', start, start + this.rows * stride - Math.sign(stride) * random.below(2), stride, this.partitions),
      );
      return;
    }
    const keyAt = () => keyOf(key, input === 'skewed' && random.below(10) > 0 ? 1 : random.below(MAX_KEYS));
    const pairs = Array.from({ length: this.rows }, () => [keyAt(), random.below(6)]);
    this.add(step('parallelize', pairs, this.partitions), { key });
  }

  get isExact() {
    return this.placed && this.order === 'rows';
  }

  add(next, changes = {}) {
    this.steps.push(next);
    Object.assign(this, changes);
    if (this.key) this.traits.add(`${this.key} keys`);
    return this;
  }

  /** Adds a step whose rows are new: no longer pairs, unless `changes` says so. */
  reshape(next, changes = {}) {
    return this.add(next, { key: undefined, order: this.order === 'rows' ? 'rows' : undefined, ...changes });
  }

  /** Adds a step that moves rows to `layout`: a number, a custom partitioner, or the default. */
  shuffle(method, args, layout, changes = {}) {
    const partitions = layout?.partitioner ?? layout ?? this.partitions;
    const placed = layout?.partitioner !== undefined || partitions === 1;
    const moved = { partitions, placed, order: undefined, hasPartitioner: true, hasHosts: true };
    return this.add(step(method, ...args, ...(layout === undefined ? [] : [layout])), { ...moved, ...changes });
  }

  /** Adds a call whose result is dropped. */
  aside(method) {
    return this.add({ method, aside: true });
  }

  keyBy(key = this.random.pick(KEY_KINDS)) {
    return this.reshape(step('keyBy', fn('key', [key, this.random.pick([1, 4, MAX_KEYS])])), { key });
  }

  asPairs() {
    return this.key ? this : this.keyBy();
  }

  asNumbers() {
    return this.reshape(step('map', fn('weigh', this.random.pick([7, 100]))));
  }

  asNumberValues() {
    return this.asPairs().add(step('mapValues', fn('weigh', 50)));
  }
}
