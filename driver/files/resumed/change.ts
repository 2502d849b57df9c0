import { LambdaRddError } from '../../../core/errors.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import { append } from '../../arrays.js';
import type { SaveCall, SaveEntry } from '../../resume/journal.js';
import { hasSameInput, hasSameValues, type Provenance, sharesInput } from '../../resume/provenance.js';
import type { RunRecord } from '../../resume/record.js';
import type { Change } from '../commit/committer.js';
import type { NamedPart } from '../commit/folder.js';
import type { FileHost } from '../host.js';
import { SUCCESS_MARKER } from '../markers.js';
import { changeIdOf } from '../table-change.js';
import { changeIdsIn, contentOf, type Files, filesIn, sizesOf, storedContentOf } from './contents.js';
import { isSameCall, saveCallAt } from './save-call.js';

/** So many ids past those that the journal names are looked for in the table. */
const UNNOTED_IDS = 1000;

/** A change that an earlier run has committed. */
interface EarlierChange extends Partial<SaveEntry> {
  id: string;
  /** Those of its files that are still in the table. */
  names: string[];
  /** False if another writer has removed files of it. Their rows may live on in that one's files, as after a compaction. */
  isTraceable: boolean;
}

/**
 * An append, or an `overwrite: 'partitions'`, of a run with `resume`. It looks among the changes that earlier runs have
 * committed, each of which serves once:
 *
 * - One with the same files is the same work, and nothing is added.
 * - One from the same call, input and values was made by code that has been mended, and its files are replaced.
 * - One from wholly other input stays.
 * - Of any other it can't be told. Then an append is refused, unless `earlierRows` says what to do.
 */
export class ResumedChange {
  #own!: { url: string; isAppend: boolean; parts: string; provenance: Provenance; call: SaveCall };
  #parts: NamedPart[] = [];
  /** Of the earlier change that it has taken for its own. */
  #earlierId: string | undefined;
  #entry: Omit<SaveEntry, 'kind'> | undefined;
  readonly #hasMatched: () => void;

  constructor(
    private readonly host: FileHost,
    private readonly record: RunRecord,
    private readonly url: string,
    private readonly options: { append?: boolean; earlierRows?: 'keep' | 'replace' },
  ) {
    this.#hasMatched = record.saves.startMatching(url);
  }

  /** Call it before taking the lease. Of several changes at once, those that are the same work must find that out first. */
  async match(parts: NamedPart[], given: Provenance, place: string): Promise<void> {
    const { url, record } = this;
    const provenance = { ...given, values: [...given.values, `env ${record.common.env}`] };
    this.#own = { url, isAppend: !!this.options.append, parts: contentOf(parts), provenance, call: saveCallAt(place) };
    this.#parts = parts;
    const open = this.#noted(() => false);
    this.#take(open.find(entry => this.#isSame(entry))?.id);
    this.#hasMatched();
    if (!this.#earlierId && record.isResumed) await record.saves.allMatched(url);
  }

  /** Runs under the lease. `changeWith` gives what it would do without `resume`. Gives nothing if that has been done. */
  async change(changeWith: (id: string) => Change): Promise<Change | undefined> {
    const { url, record } = this;
    const { saves } = record;
    const files: Files = record.isResumed || !this.#own.isAppend ? await filesIn(this.host.store, url) : new Map();
    files.delete(SUCCESS_MARKER);
    const earlier = this.#choose(await this.#committed(files));
    this.#take(earlier?.id);
    const used = new Set([...changeIdsIn([...files.keys()]), ...saves.earlierTo(url).map(({ id }) => id)]);
    let count = 1;
    while (used.has(this.#idOf(count)) || saves.takenIds.has(this.#idOf(count))) count++;
    const id = this.#idOf(count);
    const change = changeWith(id);
    const removes = (names: string[]) => [...new Set([...change.removes(names), ...(earlier?.names ?? [])])];
    const leaving = removes([...files.keys()]);
    if (earlier && this.#isSame(earlier)) {
      if (isIntact(earlier) && leaving.length === earlier.names.length) return undefined;
      if (this.#own.isAppend && !earlier.isTraceable) {
        const message = `An earlier run has appended these rows to ${url}, and another writer has since removed some of their files. They are not appended again.`;
        return void this.host.warn('ALREADY_APPENDED', message);
      }
    }
    saves.takenIds.add(id);
    this.#entry = {
      ...this.#own,
      id,
      files: sizesOf(change.parts),
      replaces: earlier?.id,
      removes: changeIdsIn(leaving),
    };
    await saves.note(this.#entry);
    return {
      ...change,
      prefixes: earlier ? undefined : change.prefixes,
      removes,
      beforeCommit: () => record.confirm(),
    };
  }

  /** Call it however the save ends. */
  async end(isCommitted: boolean): Promise<void> {
    this.#hasMatched();
    // The job may start over, and must then find the same earlier change.
    if (!isCommitted) this.#take(undefined);
    else if (this.#entry) await this.record.saves.note({ ...this.#entry, isDone: true });
  }

  /** The committed changes of this kind in the journal that no later one has replaced, and no other save has taken. */
  #noted(isInTable: (id: string) => boolean): (SaveEntry & { id: string })[] {
    const { saves } = this.record;
    const latest = new Map(saves.earlierTo(this.url).map(entry => [entry.id, entry as SaveEntry & { id: string }]));
    const committed = [...latest.values()].filter(({ id, isDone }) => id && (isDone || isInTable(id)));
    const replaced = new Set(committed.map(({ replaces }) => replaces));
    return committed.filter(
      ({ id, isAppend }) => isAppend === this.#own.isAppend && !replaced.has(id) && this.#isFree(id),
    );
  }

  /** Those, and the changes that only the table knows: an earlier release noted none, and a page of the journal may be lost. */
  async #committed(files: Files): Promise<EarlierChange[]> {
    const { saves, isResumed } = this.record;
    if (!isResumed) return [];
    const byId = new Map<string | undefined, string[]>();
    for (const name of files.keys()) append(byId, changeIdOf(name), name);
    const changes: EarlierChange[] = this.#noted(id => byId.has(id)).map(entry => {
      const change = { ...entry, names: byId.get(entry.id) ?? [] };
      return { ...change, isTraceable: isIntact(change) || files.size === 0 || saves.removedIds.has(entry.id) };
    });
    const noted = new Set(saves.earlierTo(this.url).map(({ id }) => id));
    for (let count = 1; count <= noted.size + byId.size + UNNOTED_IDS; count++) {
      const id = this.#idOf(count);
      const names = byId.get(id);
      if (!names || noted.has(id) || !this.#isFree(id)) continue;
      changes.push({
        id,
        names,
        isTraceable: true,
        parts: await storedContentOf(this.host.store, files, names, this.#parts),
      });
    }
    return changes;
  }

  /** The earlier form of this change, if there is one. */
  #choose(changes: EarlierChange[]): EarlierChange | undefined {
    const same = changes.find(({ id }) => id === this.#earlierId) ?? changes.find(change => this.#isSame(change));
    if (same) return same;
    const { provenance, parts, isAppend } = this.#own;
    const related = changes
      .filter(change => change.names.length > 0 || !change.isTraceable)
      .filter(change => !change.provenance || change.parts === parts || sharesInput(change.provenance, provenance));
    const mended = related.find(change => !this.#doubtOf(change));
    const { earlierRows = isAppend ? undefined : 'keep' } = this.options;
    if (mended || related.length === 0 || earlierRows === 'keep') return mended;
    const meant =
      related.length === 1 ? related : related.filter(({ call }) => call && isSameCall(call, this.#own.call));
    if (earlierRows === 'replace' && meant.length === 1) return meant[0];
    const choices = earlierRows
      ? `${related.length} earlier saves may be the one to replace. Delete the files that should go, and pass { earlierRows: 'keep' }.`
      : "To add the new rows beside them, pass { earlierRows: 'keep' }. To put them in their place, pass { earlierRows: 'replace' }.";
    const [first = related[0]] = meant;
    const message = `An earlier run with this name of resume has added the files *-${first.id}* to ${this.url}, ${this.#doubtOf(first)}. This save may be the same work or other work, so nothing was changed. ${choices}`;
    throw new LambdaRddError('OUTPUT_EXISTS', message);
  }

  #isSame({ parts, provenance }: Partial<SaveEntry>): boolean {
    const own = this.#own;
    if (parts !== own.parts || !provenance) return parts === own.parts;
    if (hasSameInput(provenance, own.provenance) && hasSameValues(provenance, own.provenance)) return true;
    return this.options.earlierRows !== 'keep' && sharesInput(provenance, own.provenance);
  }

  /** Why this change can't be taken for that one with mended code. */
  #doubtOf({ provenance, call, parts, isTraceable }: EarlierChange): string | undefined {
    const own = this.#own;
    if (!provenance || !call) return 'and the record does not say from what';
    if (!hasSameInput(provenance, own.provenance)) {
      return parts === own.parts
        ? 'with the same rows from other input'
        : 'from input that was partly the same, or has changed since';
    }
    if (!isSameCall(call, own.call)) return `from what may be another call, at ${call.place}`;
    if (!hasSameValues(provenance, own.provenance)) return 'with other captured values, env or conditions';
    if (this.record.earlier.hasChangedFiles) return 'and a file that a callback reads has changed since';
    return isTraceable ? undefined : 'and another writer has since removed some of them';
  }

  #isFree(id: string): boolean {
    return id === this.#earlierId || !this.record.saves.takenIds.has(id);
  }

  #take(id: string | undefined): void {
    const { takenIds } = this.record.saves;
    if (this.#earlierId) takenIds.delete(this.#earlierId);
    this.#earlierId = id;
    if (id) takenIds.add(id);
  }

  /** The same in every release, so that the files of a record's changes can be found without its journal. */
  #idOf(count: number): string {
    return contentHash(`${this.record.id} ${this.url} ${count}`).slice(0, 16);
  }
}

const isIntact = ({ files, names }: Pick<EarlierChange, 'files' | 'names'>) => !files || files.length === names.length;
