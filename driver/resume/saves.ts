import { contentHash } from '../../core/sharing/content-hash.js';
import { append } from '../arrays.js';
import { type Entry, type Journal, SAVES_VERSION, type SaveEntry } from './journal.js';
import type { Provenance } from './provenance.js';

/** What a record knows of saves: those of earlier runs, and those that this run has made. */
export class Saves {
  /** The ids of the appends whose files this record's own saves have removed. */
  readonly removedIds = new Set<string>();
  /** The ids of the appends that this run has made, or has found to be the earlier form of one of its own. */
  readonly takenIds = new Set<string>();
  readonly #matching = new Map<string, Set<Promise<void>>>();
  readonly #earlier = new Map<string, SaveEntry[]>();
  readonly #outputs = new Map<string, { provenance: Provenance; input: string }>();

  constructor(
    entries: readonly Entry[],
    private readonly journal: Journal,
  ) {
    for (const entry of entries) {
      if (entry.kind !== 'save') continue;
      this.#noteRemovals(entry);
      append(this.#earlier, entry.url, entry);
    }
  }

  earlierTo(url: string): SaveEntry[] {
    return this.#earlier.get(url) ?? [];
  }

  /** Notes that a change to a table has begun. Returns the function to call once it has looked for its earlier form. */
  startMatching(url: string): () => void {
    const running = this.#matching.get(url) ?? new Set();
    let resolve = () => {};
    const matching = new Promise<void>(done => (resolve = done));
    this.#matching.set(url, running.add(matching));
    return () => void (running.delete(matching) && resolve());
  }

  async allMatched(url: string): Promise<void> {
    await Promise.all(this.#matching.get(url) ?? []);
  }

  /** Resolves once it is stored. */
  note(entry: Omit<SaveEntry, 'kind' | 'version'>): Promise<void> {
    this.#noteRemovals(entry);
    this.journal.add({ kind: 'save', version: SAVES_VERSION, ...entry });
    return this.journal.flush();
  }

  #noteRemovals({ url, removes = [], isAppend }: Omit<SaveEntry, 'kind'>): void {
    for (const id of removes) this.removedIds.add(id);
    if (isAppend) return;
    // Once the script has overwritten, it no longer matters whether the append that it died in was committed.
    const latest = new Map(this.earlierTo(url).map(({ id, isDone }) => [id, isDone]));
    for (const [id, isDone] of latest) if (id && !isDone) this.removedIds.add(id);
  }

  /** For a save that is no append. A second one to that path in this run is like anyone else's. */
  noteOutput(url: string, provenance: Provenance): void {
    this.#earlier.set(
      url,
      this.earlierTo(url).filter(({ id }) => id),
    );
    this.#outputs.set(url, { provenance, input: contentHash(provenance.items.map(String).sort().join()).slice(0, 16) });
  }

  /** The output of this run that holds a file. */
  outputWith(fileUrl: string): { provenance: Provenance; input: string } | undefined {
    for (const [url, output] of this.#outputs)
      if (fileUrl.startsWith(url) && /[\\/]/.test(fileUrl[url.length])) return output;
    return undefined;
  }
}
