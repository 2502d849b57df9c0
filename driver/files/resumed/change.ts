import { LambdaRddError } from '../../../core/errors.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import { append } from '../../arrays.js';
import type { SaveCall, SaveEntry } from '../../resume/journal.js';
import {
  hasSameCode,
  hasSameInput,
  hasSameModuleValues,
  hasSameValues,
  type Provenance,
  sharesInput,
} from '../../resume/provenance.js';
import type { RunRecord } from '../../resume/record.js';
import type { Change } from '../commit/committer.js';
import type { NamedPart } from '../commit/folder.js';
import type { FileHost } from '../host.js';
import { SUCCESS_MARKER } from '../markers.js';
import { changeIdOf } from '../table-change.js';
import { changeIdsIn, contentOf, type Files, filesIn, sizesOf, storedContentOf } from './contents.js';
import { isSameCall, saveCallAt } from './save-call.js';
import { mayHaveBeenReplaced, witnessOf } from './witness.js';

/** So many ids past those that the journal names are looked for in the table. */
const UNNOTED_IDS = 1000;

/** A change that an earlier run has committed. */
interface EarlierChange extends Partial<SaveEntry> {
  id: string;
  /** Those of its files that are still in the table. */
  names: string[];
  /** False if another writer has removed files of it. Their rows may live on in that one's files, as after a compaction. */
  isTraceable: boolean;
  /** Its driver died at the commit, and nothing shows whether that took effect. */
  isInDoubt?: boolean;
}

/**
 * An append, or an `overwrite: 'partitions'`, of a run with `resume`. It looks among the changes that earlier runs have
 * committed, each of which serves once:
 *
 * - One with the same files is the same work, and nothing is added.
 * - One from the same call, input and values was made by code that has been mended, and its files are replaced.
 * - One from wholly other input stays.
 * - Of any other it can't be told. Then an append is refused, unless `earlierRows` says what to do.
 *
 * With `earlierRows: 'keep'`, no earlier file is replaced.
 */
export class ResumedChange {
  #own!: { url: string; isAppend: boolean; parts: string; provenance: Provenance; call: SaveCall };
  #parts: NamedPart[] = [];
  /** Of the earlier change that it has taken for its own. */
  #earlierId: string | undefined;
  #entry: Omit<SaveEntry, 'kind'> | undefined;
  #warning: string | undefined;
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
  async match(parts: NamedPart[], given: Provenance, [place, ...steps]: string[]): Promise<void> {
    const { url, record } = this;
    const provenance = { ...given, values: [...given.values, `env ${record.common.env}`] };
    this.#own = {
      url,
      isAppend: !!this.options.append,
      parts: contentOf(parts),
      provenance,
      call: saveCallAt(place, steps),
    };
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
    if (earlier && !earlier.isInDoubt && this.#isSame(earlier)) {
      if (isIntact(earlier) && leaving.length === earlier.names.length) return undefined;
      if (this.#own.isAppend && !earlier.isTraceable) {
        const message = `An earlier run has appended these rows to ${url}, and another writer has since removed some of their files. They are not appended again.`;
        return void this.host.warn('ALREADY_APPENDED', message);
      }
    }
    if (earlier?.names.length && !this.#isSame(earlier)) {
      if (this.options.earlierRows === 'keep') return undefined;
      this.#warning = `The files *-${earlier.id}* in ${url}, which an earlier run made from the same input, have been replaced. To keep such rows, pass { earlierRows: 'keep' }.`;
    }
    saves.takenIds.add(id);
    const entry = { ...this.#own, id, files: sizesOf(change.parts), replaces: earlier?.id };
    await saves.note(entry);
    const beforeCommit = async () => {
      const witness = entry.isAppend ? await witnessOf(this.host.store, entry) : undefined;
      this.#entry = { ...entry, witness, removes: changeIdsIn(leaving) };
      await saves.note(this.#entry);
      await record.confirm();
    };
    return {
      ...change,
      prefixes: earlier ? undefined : change.prefixes,
      removes,
      beforeCommit,
    };
  }

  /** Call it however the save ends. */
  async end(isCommitted: boolean): Promise<void> {
    this.#hasMatched();
    // The job may start over, and must then find the same earlier change.
    if (!isCommitted) this.#take(undefined);
    else if (this.#entry) await this.record.saves.note({ ...this.#entry, isDone: true });
    if (isCommitted && this.#warning && !this.options.earlierRows) this.host.warn('ROWS_REPLACED', this.#warning);
  }

  /** The committed changes of this kind in the journal that no later one has replaced, and no other save has taken. */
  #noted(mayCount: (entry: SaveEntry & { id: string }) => boolean): (SaveEntry & { id: string })[] {
    const { saves } = this.record;
    const latest = new Map(saves.earlierTo(this.url).map(entry => [entry.id, entry as SaveEntry & { id: string }]));
    const committed = [...latest.values()].filter(entry => entry.id && (entry.isDone || mayCount(entry)));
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
    const isInDoubt = (entry: SaveEntry & { id: string }) =>
      !entry.isDone && !byId.has(entry.id) && !saves.removedIds.has(entry.id) && mayHaveBeenReplaced(entry, files);
    const changes: EarlierChange[] = this.#noted(entry => byId.has(entry.id) || isInDoubt(entry)).map(entry => {
      const change = { ...entry, names: byId.get(entry.id) ?? [], isInDoubt: isInDoubt(entry) };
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
    // A choice from before the lease was lost is made again, since another writer may have changed the table.
    const same = changes.filter(change => !change.isInDoubt && this.#isSame(change));
    if (same.length > 0) return same.find(({ id }) => id === this.#earlierId) ?? same[0];
    const { provenance, parts, isAppend } = this.#own;
    const related = changes
      .filter(change => change.names.length > 0 || !change.isTraceable)
      .filter(change => !change.provenance || change.parts === parts || sharesInput(change.provenance, provenance));
    const { earlierRows } = this.options;
    // With `keep`, only work that is unchanged, and has merely come out otherwise, counts as done already.
    const mayBeMended = (change: EarlierChange) =>
      earlierRows !== 'keep' || hasSameCode(change.provenance as Provenance, provenance);
    const mended = related.find(change => !this.#doubtOf(change) && mayBeMended(change));
    if (mended || related.length === 0 || earlierRows === 'keep' || (!earlierRows && !isAppend)) return mended;
    const meant = related.filter(({ call }) => !call || isSameCall(call, this.#own.call));
    if (earlierRows === 'replace' && meant.length === 1) return meant[0];
    const named = meant.length > 0 ? meant : related;
    const replace =
      meant.length === 1 ? "pass { earlierRows: 'replace' }" : "delete those that should go, and pass 'keep' too";
    const message =
      `An earlier run with this name of resume has added the files ${named.map(({ id }) => `*-${id}*`).join(', ')} to ${this.url}, ${this.#doubtOf(named[0])}. ` +
      'This save may be the same work or other work, so nothing was changed. ' +
      `To add all of its rows beside them, also any that they hold already, pass { earlierRows: 'keep' }. To replace them, ${replace}.`;
    throw new LambdaRddError('OUTPUT_EXISTS', message);
  }

  #isSame({ parts, provenance }: Partial<SaveEntry>): boolean {
    const own = this.#own;
    if (parts !== own.parts || !provenance) return parts === own.parts;
    if (hasSameInput(provenance, own.provenance) && hasSameValues(provenance, own.provenance)) return true;
    return this.options.earlierRows !== 'keep' && sharesInput(provenance, own.provenance);
  }

  /** Why this change can't be taken for that one with mended code. */
  #doubtOf({ provenance, call, parts, isTraceable, isInDoubt }: EarlierChange): string | undefined {
    const own = this.#own;
    if (isInDoubt) return 'unless it died just before, and another writer may since have replaced them';
    if (!provenance || !call) return 'and the record does not say from what';
    if (!hasSameInput(provenance, own.provenance)) {
      return parts === own.parts
        ? 'with the same rows from other input'
        : 'from input that was partly the same, or has changed since';
    }
    if (!isSameCall(call, own.call)) return `from what may be another step, which was then at ${call.place}`;
    if (!hasSameValues(provenance, own.provenance)) return 'with other captured values, env or conditions';
    if (!hasSameModuleValues(provenance, own.provenance)) return 'with other data in a module that a callback imports';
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
