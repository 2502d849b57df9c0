/** The driver keeps a record for each partition, and each costs an invocation. */
export const MAX_PARTITIONS = 1_000_000;

/** The counts that one call of `explain()` has worked out so far. */
export type Previews = Map<Count, Promise<number>>;

/** With `previews`, it lists the files but keeps nothing, so a later job still sees the files of its own time. */
type Load = (previews?: Previews) => Promise<number>;

/** A number of partitions. It is known at once unless it depends on files, which take a listing. */
export class Count {
  /** Set only if it was known from the start, so that the plan doesn't depend on which jobs have run. */
  readonly known: number | undefined;
  /** Whether the user has named it, or one that it comes from. */
  readonly isNamed: boolean;
  readonly #load: Load;
  /** The counts that this is the largest of. */
  #maxOf: readonly Count[] = [this];
  #value: number | undefined;
  #loading: Promise<number> | undefined;

  private constructor(known: number | undefined, load: Load, isNamed: boolean) {
    this.known = known;
    this.isNamed = isNamed;
    this.#value = known;
    this.#load = load;
  }

  static of(value: number, isNamed = true): Count {
    return new Count(value, async () => value, isNamed);
  }

  static later(load: Load, isNamed: boolean): Count {
    return new Count(undefined, load, isNamed);
  }

  static from(
    parts: readonly Count[],
    compute: (values: number[]) => number,
    isNamed = parts.some(part => part.isNamed),
  ): Count {
    if (parts.every(part => part.known !== undefined)) return Count.of(compute(parts.map(part => part.value)), isNamed);
    const load: Load = async previews =>
      compute(await Promise.all(parts.map(part => (previews ? part.preview(previews) : part.resolve()))));
    return Count.later(load, isNamed);
  }

  /** The largest of the counts, and at least 1. */
  static max(parts: readonly Count[]): Count {
    const count = Count.from(parts, values => values.reduce((a, b) => Math.max(a, b), 1));
    if (count.known === undefined) count.#maxOf = [...new Set(parts.flatMap(part => part.#maxOf))];
    return count;
  }

  /**
   * Whether this is at least `other`, whatever the files turn out to be. Say that two inputs will have `a` and `b`
   * partitions. Then `max(a, b)` covers `a`, and `max(a, 8)` covers 4; but `a` doesn't cover `b`, even if they come out
   * equal. Two counts that cover each other are the same, which is how a join knows before any listing that its sides
   * need no shuffle.
   */
  covers(other: Count): boolean {
    return other.#maxOf.every(part =>
      this.#maxOf.some(own => own === part || (own.known ?? 1) >= (part.known ?? Infinity)),
    );
  }

  async resolve(): Promise<number> {
    if (this.#value !== undefined) return this.#value;
    // Shared and deferred, so that a long or forking lineage is walked once, and doesn't grow the stack.
    this.#loading ??= Promise.resolve().then(() => this.#load());
    try {
      this.#value = await this.#loading;
      return this.#value;
    } finally {
      this.#loading = undefined;
    }
  }

  /** What `resolve()` would give now. */
  async preview(previews: Previews): Promise<number> {
    if (this.#value !== undefined) return this.#value;
    if (!previews.has(this)) previews.set(this, Promise.resolve(previews).then(this.#load));
    return previews.get(this) as Promise<number>;
  }

  get value(): number {
    if (this.#value === undefined) throw new Error('A partition count was read before it was resolved');
    return this.#value;
  }
}
