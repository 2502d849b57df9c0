/** Up to here a scan beats a `Map`, which must first give each object a hash. */
const SCANNED = 24;

/** Numbers the objects of one row in the order met, so that cycles and shared references survive. */
export class SeenObjects {
  private static spare: SeenObjects | undefined;

  /** Instances whose `save` state is being written. They don't exist yet when that state is read. */
  beingSaved: Set<object> | undefined;
  private readonly first: unknown[] = new Array(SCANNED).fill(undefined);
  private rest: Map<object, number>[] | undefined;
  private count = 0;

  /** All writers share one, unless a getter or a hook encodes something in the middle of a row. */
  static borrow(): SeenObjects {
    const seen = SeenObjects.spare ?? new SeenObjects();
    SeenObjects.spare = undefined;
    return seen;
  }

  giveBack(): void {
    for (let i = Math.min(this.count, SCANNED) - 1; i >= 0; i--) this.first[i] = undefined;
    this.count = 0;
    this.rest = undefined;
    this.beingSaved = undefined;
    SeenObjects.spare = this;
  }

  /** Uses up a number for an object that exists only in the encoding. */
  skip(): void {
    this.count++;
  }

  /** The object's number if it was met before. Otherwise -1, and it gets the next number. */
  meet(object: object): number {
    const { first, count } = this;
    if (count >= SCANNED) return this.meetAmongMany(object);
    for (let i = 0; i < count; i++) if (first[i] === object) return i;
    first[this.count++] = object;
    return -1;
  }

  private meetAmongMany(object: object): number {
    this.rest ??= [new Map(this.first.map((early, index) => [early as object, index]))];
    for (const numbers of this.rest) {
      const index = numbers.get(object);
      if (index !== undefined) return index;
    }
    // One Map holds at most 2^24 entries.
    if (this.rest[0].size === 2 ** 23) this.rest.unshift(new Map());
    this.rest[0].set(object, this.count++);
    return -1;
  }
}
