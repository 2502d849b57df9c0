// Makes histories from seeds. A step is one driver's script: a read, or one or two saves. Other steps wake a paused
// driver or move the clock.
import { chooser } from '../support/chooser.js';

const PARTITIONS = [0, 1, 2];
/** A reader has few operations, and so gets more scenarios. The length is odd, so that each meets both stores. */
const FAMILIES = 'reader kill pause reader resume kill reader pause reader kill resume reader reader'.split(' ');
const CHANGES = ['same', 'same', 'mended', 'mended', 'other', 'other', 'back', 'value', 'overlap', 'rewritten'];
/** One kill in so many is real, since the driver then has to start again. */
const REAL_KILL_ODDS = 40;

/** Neighbouring seeds would begin with nearly the same choices. */
const choicesFor = (...numbers) =>
  chooser(numbers.reduce((hash, number) => Math.imul(hash ^ (hash >>> 15) ^ number, 0x9e3779b1) >>> 0, 0x811c9dc5));

/**
 * The seed decides all up to the victim's step. The fault point also reseeds what follows, so that the points of one
 * scenario meet many different successors. Point 0 has no fault in the victim, and serves to count its operations.
 */
export function historyOf(seed, point) {
  const maker = new Maker(choicesFor(seed));
  const family = FAMILIES[seed % FAMILIES.length];
  const store = seed % 2 === 0 ? 'disk' : 's3';
  const pageSize = maker.random.pick(family === 'reader' ? [1, 2, 3] : [3, 1000, 1000]);
  const [before, victim, kind, after] = maker[family]();
  maker.random = choicesFor(seed, point);
  maker.killKind = maker.random.below(REAL_KILL_ODDS) === 0 ? 'SIGKILL' : 'kill';
  const fault = kind === 'kill' ? maker.killAfterWrite(point) : maker.pauseAt(point);
  const steps = [...before, { ...victim, isVictim: true, fault: point > 0 && fault }, ...after()];
  // A simulated kill leaves the process alive, which would be noticed on the same machine.
  const isOneHost = !steps.some(step => step.fault?.kind === 'kill') && maker.random.maybe();
  const { isPartitioned } = maker;
  const repair = maker.script(maker.save('append'));
  return { seed, point, family, store, pageSize, isPartitioned, isOneHost, steps, repair, lastRead: maker.read('all') };
}

/** A kill after a read leaves what a kill after the write before it does, so only writes are points for kills. */
export const pointsIn = (log, { countsWritesOnly }) => log.filter(({ isWrite }) => isWrite || !countsWritesOnly).length;

class Maker {
  random;
  killKind;
  readonly isPartitioned;
  #count = 0;
  /** The last save of a whole table, whose parts an overwrite may repeat. */
  #whole;

  constructor(random) {
    this.random = random;
    this.isPartitioned = random.below(4) > 0;
  }

  // Each family gives the steps before the victim, the victim, its kind of fault, and a maker of the later steps.

  kill() {
    const before = this.#opening();
    const after = () => [
      ...this.#sometimes(2, () => this.read()),
      ...this.#sometimes(2, () => ({ waitMs: 60_000 })),
      ...this.#sometimes(3, () => [this.#faulty(this.#anySave()), ...this.#sometimes(2, () => this.read())]),
      this.#anySave(),
    ];
    return [before, this.#anySave(before.length === 0), 'kill', after];
  }

  pause() {
    const before = this.#opening();
    const after = () => [
      ...this.#sometimes(2, () => this.read()),
      ...this.#sometimes(4, () => ({ waitMs: 60_000 })),
      this.random.below(3) === 0 ? this.#faulty(this.#anySave()) : this.#anySave(),
      ...this.#sometimes(4, () => this.random.pick([this.read(), this.#anySave()])),
      { wakes: true },
    ];
    return [before, this.#anySave(before.length === 0), 'pause', after];
  }

  reader() {
    const before = [this.script(this.save('plain')), ...this.#sometimes(2, () => this.script(this.save('append')))];
    const after = () => [
      this.random.below(3) === 0 ? this.#faulty(this.#anySave()) : this.#anySave(),
      ...this.#sometimes(4, () => this.#anySave()),
      { wakes: true },
    ];
    return [before, this.read(), 'pause', after];
  }

  resume() {
    const replacing = this.isPartitioned ? 'partitions' : 'overwrite';
    const modes = this.random.pick([
      ...Array(4).fill(['append']),
      ['append', 'append'],
      ['overwrite', 'append'],
      [replacing, 'append'],
      [replacing],
      ['plain'],
    ]);
    const before = modes[0] === 'plain' ? [] : this.#opening();
    const hasFiles = this.random.maybe();
    const isTogether = modes.join() === 'append,append' && this.random.maybe();
    const runs = [modes.map(mode => this.#freshSave(mode, hasFiles))];
    const run = () => ({ ...this.script(...runs.at(-1)), resume: 'nightly', isTogether });
    const rerun = () => {
      runs.push(this.#changed(runs));
      return run();
    };
    const other = () => this.script(this.#freshSave(this.random.pick(['append', 'append', 'overwrite', replacing])));
    const isRerun = this.random.maybe();
    if (isRerun) before.push(run(), ...this.#sometimes(4, other));
    const victim = isRerun ? rerun() : run();
    const kind = this.random.below(6) === 0 ? 'pause' : 'kill';
    const after = () => [
      ...this.#sometimes(4, () => this.read()),
      ...this.#sometimes(2, () => ({ waitMs: 60_000 })),
      ...this.#sometimes(kind === 'pause' ? 1 : 3, other),
      { wakes: true },
      ...this.#sometimes(6, () => ({ ...rerun(), fault: this.killAfterWrite(1 + this.random.below(40)) })),
      rerun(),
    ];
    return [before, victim, kind, after];
  }

  killAfterWrite(at) {
    return { kind: this.killKind, at, when: 'after', countsWritesOnly: true };
  }

  /** A brief pause ends as soon as another driver waits. A long one lets that driver take the lock over. */
  pauseAt(at) {
    return { kind: 'pause', at, when: this.random.pick(['before', 'after']), isBrief: this.random.below(4) === 0 };
  }

  script(...actions) {
    return { actions: actions.map(action => ({ ...action, id: ++this.#count })) };
  }

  read(by = this.random.pick(['all', 'where', 'glob', this.isPartitioned ? 'subfolder' : 'all'])) {
    const p = this.random.pick(PARTITIONS);
    const values = { where: PARTITIONS.filter(each => each !== p), subfolder: [p] }[by];
    return this.script({ by, values });
  }

  save(mode) {
    const save = this.#freshSave(mode);
    // Parts of one name and one content have one ETag, so that no condition can tell them apart.
    if (mode === 'overwrite' && this.#whole && this.random.maybe()) save.slices[0] = this.#whole.slices[0];
    if (mode === 'overwrite' || mode === 'plain') this.#whole = save;
    return save;
  }

  #freshSave(mode, hasFiles = false) {
    const slices = Array.from({ length: this.random.pick([1, 2, 2, 3]) }, () => this.#slice(hasFiles));
    return { mode, slices, code: 'first', value: 0 };
  }

  /** The rows of one task. All slices have two, so that `parallelize` keeps them apart. */
  #slice(hasFile) {
    const name = `r${++this.#count}`;
    const rows = ['a', 'b'].map(letter => ({ id: name + letter, p: this.random.pick(PARTITIONS) }));
    return { rows, ...(hasFile && { file: `${name}.jsonl` }) };
  }

  /** What the next run of a resumed script saves. */
  #changed(runs) {
    const change = this.random.pick(CHANGES);
    if (change === 'back') return runs[0];
    return runs.at(-1).map(save => {
      const [first, ...rest] = save.slices;
      if (change === 'mended') return { ...save, code: save.code === 'first' ? 'mended' : 'first' };
      if (change === 'value') return { ...save, value: save.value + 1 };
      if (change === 'other') return { ...save, slices: save.slices.map(() => this.#slice(first.file)) };
      if (change === 'overlap') return { ...save, slices: [first, this.#slice(first.file)] };
      if (change === 'rewritten' && first.file) return { ...save, slices: [{ ...first, ...this.#slice() }, ...rest] };
      return save;
    });
  }

  #opening() {
    if (this.random.below(4) === 0) return [];
    return [this.script(this.save('plain')), ...this.#sometimes(4, () => this.script(this.save('append')))];
  }

  /** A plain save to a table that exists is only refused, which leaves a victim little to do. */
  #anySave(mayBePlain = true) {
    const modes = ['append', 'overwrite', ...(this.isPartitioned ? ['partitions'] : [])];
    return this.script(this.save(mayBePlain && this.random.below(4) === 0 ? 'plain' : this.random.pick(modes)));
  }

  /** A second fault, early enough to fall into the repair of the first or the commit after it. */
  #faulty(step) {
    const at = 1 + this.random.below(this.random.pick([8, 24]));
    const fault = this.random.maybe() ? this.killAfterWrite(at) : { ...this.pauseAt(at), countsWritesOnly: true };
    return { ...step, fault };
  }

  #sometimes(odds, make) {
    return this.random.below(odds) === 0 ? [make()].flat() : [];
  }
}
