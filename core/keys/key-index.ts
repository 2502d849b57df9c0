import { detach } from './detach.js';
import { keysEqual } from './equal.js';
import { hashNumber, hashOf, hashString } from './hash.js';

const FIRST_BITS = 4;

/** The keys of one partition share the remainder of their hash, so a slot comes from the top bits of a product. */
const slotOf = (hash: number, shift: number) => (Math.imul(hash, 0x9e3779b1) >>> shift) << 1;

/** Numbers distinct keys 0, 1, 2… in the order first seen. Callers keep their values in arrays by that number. */
export class KeyIndex {
  readonly keys: unknown[] = [];
  /** Open addressing, at most half full. A slot is a hash and then the key's number plus one, or 0 when free. */
  private slots = new Int32Array(2 << FIRST_BITS);
  private hashes = new Int32Array(1 << (FIRST_BITS - 1));
  private shift = 32 - FIRST_BITS;

  /** The key's number, or -1. */
  indexOf(key: unknown): number {
    return this.slots[this.find(key, hashOf(key, 0)) + 1] - 1;
  }

  /** The key's number. A new key gets the next one: `keys.length` as it was before the call. */
  add(key: unknown): number {
    if (typeof key === 'string') return this.addString(key);
    const hash = typeof key === 'number' ? hashNumber(key) : hashOf(key, 0);
    const slot = this.find(key, hash);
    const entry = this.slots[slot + 1];
    return entry === 0 ? this.insert(key, hash, slot) : entry - 1;
  }

  /** `hashKey(keys[index])`, without computing it again. */
  hashAt(index: number): number {
    return this.hashes[index] >>> 0;
  }

  /** Has a loop of its own, so that V8 compiles its `===` for strings whatever other keys the process has seen. */
  private addString(key: string): number {
    const { slots, keys } = this;
    const hash = hashString(key);
    for (let slot = slotOf(hash, this.shift); ; slot = (slot + 2) & (slots.length - 1)) {
      const entry = slots[slot + 1];
      if (entry === 0) return this.insert(key, hash, slot);
      if (slots[slot] === hash && keys[entry - 1] === key) return entry - 1;
    }
  }

  /** The slot that holds the key, or the free one where it belongs. */
  private find(key: unknown, hash: number): number {
    const { slots, keys } = this;
    for (let slot = slotOf(hash, this.shift); ; slot = (slot + 2) & (slots.length - 1)) {
      const entry = slots[slot + 1];
      if (entry === 0 || (slots[slot] === hash && keysEqual(keys[entry - 1], key))) return slot;
    }
  }

  private insert(key: unknown, hash: number, slot: number): number {
    const index = this.keys.push(detach(key)) - 1;
    this.hashes[index] = hash;
    this.slots[slot] = hash;
    this.slots[slot + 1] = index + 1;
    if (index + 1 === this.hashes.length) this.grow();
    return index;
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(old.length * 2);
    const shift = --this.shift;
    // Old slots are nearly in the order of the new ones, so this writes memory in sequence.
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = slotOf(old[from], shift);
      while (slots[slot + 1] !== 0) slot = (slot + 2) & (slots.length - 1);
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.slots = slots;
    const hashes = new Int32Array(this.hashes.length * 2);
    hashes.set(this.hashes);
    this.hashes = hashes;
  }
}
