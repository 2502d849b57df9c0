/** A map that forgets what was used longest ago once its weights pass a limit. The newest entry always stays. */
export class Recent<Value> {
  readonly #entries = new Map<string, { value: Value; weight: number }>();
  #weight = 0;

  constructor(public maxWeight: number) {}

  /** Counts as a use. */
  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    return entry.value;
  }

  set(key: string, value: Value, weight = 1): Value {
    this.delete(key);
    this.makeRoom(weight);
    this.#entries.set(key, { value, weight });
    this.#weight += weight;
    return value;
  }

  delete(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }

  /** Forgets entries until one of this weight would fit. */
  makeRoom(weight: number): void {
    for (const oldest of this.#entries.keys()) {
      if (this.#weight + weight <= this.maxWeight) break;
      this.delete(oldest);
    }
  }

  /** The least recently used first. */
  *values(): Generator<Value> {
    for (const { value } of this.#entries.values()) yield value;
  }
}
