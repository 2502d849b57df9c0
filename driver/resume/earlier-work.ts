import { append } from '../arrays.js';
import type { ResumeOutcome } from '../events.js';
import type { Entry, WorkEntry, WorkParts } from './journal.js';
import { hasChanged, ReadCheck, type ReadLogs, readLogsIn } from './read-check.js';
import type { Seals } from './seals.js';

/** From the cause that explains the most. */
const PARTS = ['release', 'env', 'code', 'values', 'input', 'steps'] as const;

const keyOf = (kind: WorkEntry['kind'], parts: WorkParts) => [kind, ...PARTS.map(name => parts[name])].join();

/**
 * What earlier runs have finished. Each entry serves once, so a script that runs one job twice, for its effects or for
 * its chance, still runs it twice. An entry serves only if its objects and the files that it read are as they were.
 */
export class EarlierWork {
  readonly #byKey = new Map<string, WorkEntry[]>();
  readonly #byLabel = new Map<string, WorkEntry[]>();
  readonly #shares = new Map<string, WorkEntry>();
  readonly #used = new Set<WorkEntry>();
  readonly #logs: ReadLogs;
  readonly #checks = new WeakMap<object, ReadCheck>();

  constructor(
    entries: readonly Entry[],
    readonly seals: Seals,
  ) {
    this.#logs = readLogsIn(entries);
    const work = entries.filter(entry => 'label' in entry);
    const finished = new Set(work.map(entry => entry.kind === 'result' && entry.chain));
    const latestLegs = new Map<string, WorkEntry>();
    for (const entry of work) {
      if (entry.kind === 'leg' && !finished.has(entry.chain)) latestLegs.set(`${entry.chain} ${entry.path}`, entry);
    }
    for (const entry of [...work.filter(({ kind }) => kind !== 'leg'), ...latestLegs.values()]) {
      if (entry.kind !== 'cache' && !entry.path) append(this.#byLabel, entry.label, entry);
      if (entry.path) this.#shares.set(`${entry.chain} ${entry.path}`, entry);
      else append(this.#byKey, keyOf(entry.kind, entry.parts), entry);
    }
  }

  /** Whether a local file that user code read in an earlier run has changed since. It looks at the disk each time. */
  get hasChangedFiles(): boolean {
    return [...this.#logs.values()].some(log => log.some(seen => seen && hasChanged(seen)));
  }

  /** Each job has a check of its own, since the script may write a file between two jobs. */
  readCheckFor(job: object): ReadCheck {
    const check = this.#checks.get(job) ?? new ReadCheck(this.#logs);
    this.#checks.set(job, check);
    return check;
  }

  async take(kind: WorkEntry['kind'], parts: WorkParts, reads: ReadCheck): Promise<WorkEntry | undefined> {
    const entries = this.#byKey.get(keyOf(kind, parts)) ?? [];
    for (let entry = entries.shift(); entry; entry = entries.shift()) {
      if (!(await this.#isSound(entry, reads))) continue;
      this.#used.add(entry);
      return entry;
    }
    return undefined;
  }

  async share(chain: string, path: string, reads: ReadCheck): Promise<WorkEntry | undefined> {
    const entry = this.#shares.get(`${chain} ${path}`);
    return entry && (await this.#isSound(entry, reads)) ? entry : undefined;
  }

  /** Goes by the likest entry of the same label. */
  whyMissing(label: string, parts: WorkParts, reads: ReadCheck): ResumeOutcome {
    const others = this.#byLabel.get(label)?.filter(entry => !this.#used.has(entry)) ?? [];
    const differences = others.map((entry): ResumeOutcome[] => [
      ...(reads.holds(entry.reads) ? [] : (['input'] as const)),
      ...PARTS.filter(name => entry.parts[name] !== parts[name]),
    ]);
    const [fewest] = differences.sort((a, b) => a.length - b.length);
    return fewest ? (fewest[0] ?? 'lost') : 'unfinished';
  }

  async #isSound(entry: WorkEntry, reads: ReadCheck): Promise<boolean> {
    return reads.holds(entry.reads) && this.seals.areIntact(entry.objects);
  }
}
