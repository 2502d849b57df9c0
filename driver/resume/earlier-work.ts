import type { ObjectInfo } from '../../core/store/store.js';
import { append } from '../arrays.js';
import type { ResumeOutcome } from '../events.js';
import type { Entry, WorkEntry, WorkParts } from './journal.js';

/** From the cause that explains the most. */
const PARTS = ['release', 'env', 'code', 'values', 'input', 'steps'] as const;

const keyOf = (kind: WorkEntry['kind'], parts: WorkParts) => [kind, ...PARTS.map(name => parts[name])].join();

/**
 * What earlier runs have finished. Each entry serves once, so a script that runs one job twice, for its effects or for
 * its chance, still runs it twice.
 */
export class EarlierWork {
  readonly #byKey = new Map<string, WorkEntry[]>();
  readonly #byLabel = new Map<string, WorkEntry[]>();
  readonly #shares = new Map<string, WorkEntry>();
  readonly #used = new Set<WorkEntry>();

  constructor(entries: readonly Entry[], objects: readonly ObjectInfo[]) {
    const sizes = new Map(objects.map(({ url, sizeBytes }) => [url.replaceAll('\\', '/'), sizeBytes]));
    const isWhole = (entry: WorkEntry) =>
      entry.objects.every(([url, sizeBytes]) => (sizes.get(url.replaceAll('\\', '/')) ?? -1) >= sizeBytes);
    const work = entries.filter(entry => entry.kind !== 'save');
    const finished = new Set(work.map(entry => entry.kind === 'result' && entry.chain));
    const latestLegs = new Map<string, WorkEntry>();
    for (const entry of work) {
      if (entry.kind === 'leg' && !finished.has(entry.chain)) latestLegs.set(`${entry.chain} ${entry.path}`, entry);
    }
    for (const entry of [...work.filter(({ kind }) => kind !== 'leg'), ...latestLegs.values()]) {
      if (entry.kind !== 'cache' && !entry.path) append(this.#byLabel, entry.label, entry);
      if (!isWhole(entry)) continue;
      if (entry.path) this.#shares.set(`${entry.chain} ${entry.path}`, entry);
      else append(this.#byKey, keyOf(entry.kind, entry.parts), entry);
    }
  }

  take(kind: WorkEntry['kind'], parts: WorkParts): WorkEntry | undefined {
    const entry = this.#byKey.get(keyOf(kind, parts))?.shift();
    if (entry) this.#used.add(entry);
    return entry;
  }

  share(chain: string, path: string): WorkEntry | undefined {
    return this.#shares.get(`${chain} ${path}`);
  }

  /** Goes by the likest entry of the same label. */
  whyMissing(label: string, parts: WorkParts): ResumeOutcome {
    const others = this.#byLabel.get(label)?.filter(entry => !this.#used.has(entry)) ?? [];
    const differences = others.map(entry => PARTS.filter(name => entry.parts[name] !== parts[name]));
    const [fewest] = differences.sort((a, b) => a.length - b.length);
    return fewest ? (fewest[0] ?? 'lost') : 'unfinished';
  }
}
