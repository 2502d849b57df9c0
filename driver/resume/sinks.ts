import { contentHash } from '../../core/sharing/content-hash.js';
import { type Entry, type Journal, SINKS_VERSION, type SinkEntry } from './journal.js';
import type { Provenance } from './provenance.js';

/** What a record knows of the commits and aborts of users' sinks. */
export class Sinks {
  readonly #entries: SinkEntry[];
  readonly #counts = new Map<string, number>();

  constructor(
    entries: readonly Entry[],
    private readonly journal: Journal,
    private readonly recordId: string,
  ) {
    this.#entries = entries.filter(entry => entry.kind === 'sink');
  }

  /** The same in every run for the same input, code and captured values, but not for two such writes of one run. */
  idFor({ items, code, values }: Provenance): string {
    const key = contentHash(
      JSON.stringify([this.recordId, items.map(String).sort(), code.toSorted(), values.toSorted()]),
    );
    const count = (this.#counts.get(key) ?? 0) + 1;
    this.#counts.set(key, count);
    return contentHash(`${key} ${count}`);
  }

  abortsOf(id: string): number {
    return this.#entries.filter(entry => entry.id === id && !entry.committed).length;
  }

  /** A hash of the receipts of each commit. */
  commitsOf(id: string): string[] {
    return this.#entries.flatMap(entry => (entry.id === id && entry.committed) || []);
  }

  /** With a hash of the receipts it notes a commit, and otherwise an abort. Resolves once that is stored. */
  note(id: string, committed: string | undefined): Promise<void> {
    const entry: SinkEntry = { kind: 'sink', version: SINKS_VERSION, id, committed };
    this.#entries.push(entry);
    this.journal.add(entry);
    return this.journal.flush();
  }
}
