import { readFileSync } from 'node:fs';
import { LambdaRddError } from '../../../core/errors.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import type { ObjectInfo } from '../../../core/store/store.js';
import { append, sumOf } from '../../arrays.js';
import { inParallel } from '../../in-parallel.js';
import type { SaveEntry } from '../../resume/journal.js';
import { hasSameInput, hasSameValues, type Provenance, sharesInput } from '../../resume/provenance.js';
import type { RunRecord } from '../../resume/record.js';
import type { FileHost } from '../host.js';
import { isHiddenPath, SUCCESS_MARKER } from '../markers.js';
import { changeIdOf } from '../table-change.js';
import { hashOfFile } from '../upload.js';
import type { Change } from './committer.js';
import { outputExists } from './errors.js';
import type { NamedPart } from './folder.js';

/** So many ids past those that the journal names are looked for in the table. */
const UNNOTED_IDS = 1000;

type Files = Map<string, ObjectInfo>;
type Earlier = Partial<SaveEntry> & { id: string };

const contentOf = (files: { name: string; digest?: string }[]) =>
  contentHash(
    files
      .map(({ name, digest }) => `${name.replace(`-${changeIdOf(name)}`, '')} ${digest}`)
      .sort()
      .join(),
  );
const versionsOf = (files: (ObjectInfo | undefined)[]) =>
  contentHash(JSON.stringify(files.map(file => [file?.url, file?.version]).sort()));
const idsIn = (names: string[]) => [...new Set(names.flatMap(name => changeIdOf(name) ?? []))];

/** A save of a run with `resume`. It finds out whether an earlier run has made it, and which of that run's files may go. */
export class ResumedSave {
  /** What `match` has learnt. */
  #own!: Required<Pick<SaveEntry, 'url' | 'provenance' | 'parts' | 'site' | 'script' | 'isAppend'>>;
  #sizeBytes = 0;
  #earlier: Earlier | undefined;
  #entry: Omit<SaveEntry, 'kind'> | undefined;
  readonly #hasMatched: () => void;

  constructor(
    private readonly host: FileHost,
    private readonly record: RunRecord,
    private readonly url: string,
    private readonly options: { append?: boolean; earlierRows?: 'keep' | 'replace' },
  ) {
    const running = record.saves.running.get(url) ?? new Set();
    record.saves.running.set(url, running);
    let resolve = () => {};
    const matching = new Promise<void>(done => (resolve = done));
    running.add(matching);
    this.#hasMatched = () => running.delete(matching) && resolve();
  }

  /** Call it before taking the lease. Of several saves at once, those that an earlier run has made find that out first. */
  async match(parts: NamedPart[], given: Provenance, site: string): Promise<void> {
    const provenance = { ...given, values: [...given.values, `env ${this.record.common.env}`] };
    const isAppend = this.options.append === true;
    this.#own = { url: this.url, provenance, parts: contentOf(parts), site, script: scriptAt(site), isAppend };
    this.#sizeBytes = sumOf(parts.map(({ sizeBytes }) => sizeBytes));
    this.#take(this.#candidates().findLast(entry => entry.isDone && this.#isSame(entry)));
    this.#hasMatched();
    if (!this.#earlier && this.#candidates().length > 0)
      await Promise.all(this.record.saves.running.get(this.url) ?? []);
  }

  /** For an append, or `overwrite: 'partitions'`. `changeWith` gives the change for an id. Nothing if it has been made. */
  async change(changeWith: (id: string) => Change): Promise<Change | undefined> {
    const { saves, isResumed } = this.record;
    const files = isResumed ? await this.#list() : new Map<string, ObjectInfo>();
    const names = [...files.keys()].filter(name => !isHiddenPath(name));
    const byId = new Map<string | undefined, string[]>();
    for (const name of names) append(byId, changeIdOf(name), name);
    const noted = new Set(saves.earlierTo(this.url).map(({ id }) => id));
    const ids = Array.from({ length: noted.size + (isResumed ? UNNOTED_IDS + byId.size : 0) }, (_, at) =>
      this.#idOf(at + 1),
    );
    // An earlier release noted no append, and a page of the journal may have been lost.
    const unnoted: Earlier[] = ids
      .filter(id => byId.has(id) && !noted.has(id) && !saves.takenIds.has(id))
      .map(id => ({ id }));
    for (const entry of unnoted) entry.parts = await this.#contentIn(files, byId.get(entry.id) as string[]);
    const isIntact = ({ id, files }: Earlier) => !files || files.length === (byId.get(id)?.length ?? 0);
    // Rows that another writer has removed may live on in its files, as after a compaction.
    const isTraceable = (entry: Earlier) => isIntact(entry) || names.length === 0 || saves.removedIds.has(entry.id);
    const candidates = [
      ...this.#candidates(id => byId.has(id)).filter(({ id, isDone }) => isDone || byId.has(id)),
      ...unnoted,
    ];
    if (!this.#earlier || !this.#candidates(id => byId.has(id), this.#earlier).includes(this.#earlier)) {
      this.#take(candidates.find(entry => this.#isSame(entry)) ?? this.#mendedAmong(candidates, isTraceable, byId));
    }
    const earlier = this.#earlier;
    let count = 1;
    while (noted.has(this.#idOf(count)) || byId.has(this.#idOf(count)) || saves.takenIds.has(this.#idOf(count)))
      count++;
    const id = this.#idOf(count);
    const change = changeWith(id);
    const leaving = (earlier && byId.get(earlier.id)) ?? [];
    const removes = (all: string[]) => [...new Set([...change.removes(all), ...leaving])];
    if (earlier && this.#isSame(earlier)) {
      if (isIntact(earlier) && removes(names).length === leaving.length) return undefined;
      if (this.#own.isAppend && !isTraceable(earlier)) {
        const message = `An earlier run has appended these rows to ${this.url}, and another writer has since removed some of their files. They are not appended again.`;
        return void this.host.warn('ALREADY_APPENDED', message);
      }
    }
    saves.takenIds.add(id);
    const removed = idsIn(removes(isResumed || this.#own.isAppend ? names : [...(await this.#list()).keys()]));
    this.#entry = { ...this.#own, id, files: sizesOf(change.parts), replaces: earlier?.id, removes: removed };
    await saves.note(this.#entry);
    const prefixes = change.prefixes && [...change.prefixes, ...leaving];
    return {
      ...change,
      prefixes: leaving.length > UNNOTED_IDS / 10 ? undefined : prefixes,
      removes,
      beforeCommit: () => this.record.confirm(),
    };
  }

  /** For a save of a whole output. With `overwrites` anything may go, and otherwise only its own files, if they are as it left them. */
  async whole(change: Change, overwrites: boolean, storage: object): Promise<Change | undefined> {
    const { saves } = this.record;
    const files = await this.#list();
    const entries = saves.earlierTo(this.url);
    const earlier = entries.findLast(entry => !entry.id && isAsLeft(entry, files));
    const own = new Set(earlier?.files.map(([name]) => name));
    const others = [...files.keys()].filter(name => !own.has(name) && !isHiddenPath(name));
    const areOwnAppends = others.every(name => entries.some(({ id }) => id && id === changeIdOf(name)));
    const parts = earlier?.provenance ? earlier.parts : earlier && (await this.#contentIn(files, [...own]));
    const isSame = parts === this.#own.parts;
    const stored = JSON.stringify(storage);
    if (
      isSame &&
      earlier?.storage === stored &&
      files.has(SUCCESS_MARKER) &&
      (overwrites ? others.length === 0 : areOwnAppends)
    )
      return undefined;
    const mayReplace =
      areOwnAppends && (isSame || (earlier?.provenance && hasSameInput(earlier.provenance, this.#own.provenance)));
    if (!overwrites && earlier && areOwnAppends && !mayReplace) {
      const message = `${this.url} holds what an earlier run has saved, perhaps from other input. To replace it pass { overwrite: true }, or choose another path.`;
      throw new LambdaRddError('OUTPUT_EXISTS', message);
    }
    if (!overwrites && earlier && !mayReplace) throw outputExists(this.url);
    const removes = overwrites || !earlier ? change.removes : (names: string[]) => names.filter(name => own.has(name));
    const beforeCommit = async () => {
      const placed = await this.#list();
      const versions = versionsOf(change.parts.map(({ name }) => placed.get(name)));
      const removed = overwrites ? idsIn(others) : [];
      await saves.note({ ...this.#own, files: sizesOf(change.parts), versions, storage: stored, removes: removed });
      await this.record.confirm();
    };
    return { ...change, removes, beforeCommit };
  }

  /** Call it however the save ends. */
  async end(isCommitted: boolean, isWhole: boolean): Promise<void> {
    const { saves } = this.record;
    this.#hasMatched();
    // The job may start over, and must then find the same earlier save.
    if (!isCommitted) this.#take(undefined);
    else if (isWhole) saves.noteOutput(this.url, this.#own.provenance);
    else if (this.#entry) await saves.note({ ...this.#entry, isDone: true });
  }

  /** The latest entry of each earlier change of this kind that no save has replaced, and none of this run has taken. */
  #candidates(isInTable: (id: string) => boolean = () => false, taken?: Earlier): Earlier[] {
    const { saves } = this.record;
    const latest = [...new Map(saves.earlierTo(this.url).map(entry => [entry.id, entry as Earlier])).values()];
    const replaced = new Set(
      latest.filter(({ id, isDone }) => isDone || isInTable(id)).map(({ replaces }) => replaces),
    );
    const isOpen = (entry: Earlier) => !replaced.has(entry.id) && (entry === taken || !saves.takenIds.has(entry.id));
    return latest.filter(entry => entry.id && entry.isAppend === this.#own.isAppend && isOpen(entry));
  }

  #isSame({ parts, provenance }: Earlier): boolean {
    if (parts !== this.#own.parts || !provenance) return parts === this.#own.parts;
    const isSameWork =
      hasSameInput(provenance, this.#own.provenance) && hasSameValues(provenance, this.#own.provenance);
    return isSameWork || (this.options.earlierRows !== 'keep' && sharesInput(provenance, this.#own.provenance));
  }

  /** The earlier change that this one is the mended form of. Throws where that can't be told. */
  #mendedAmong(
    candidates: Earlier[],
    isTraceable: (entry: Earlier) => boolean,
    byId: Map<unknown, string[]>,
  ): Earlier | undefined {
    const { provenance, site, script, parts, isAppend } = this.#own;
    const hasChangedFiles = candidates.length > 0 && this.record.earlier.hasChangedFiles;
    const doubtOf = (entry: Earlier) => {
      if (!entry.provenance) return 'the record does not say from what';
      if (!hasSameInput(entry.provenance, provenance))
        return entry.parts === parts
          ? 'the same rows, from other input'
          : 'from input that was partly the same, or has changed since';
      if (!hasSameValues(entry.provenance, provenance)) return 'with other captured values, env or conditions';
      if (hasChangedFiles) return 'before a file that a callback reads had changed';
      if (entry.site !== site && script && entry.script === script) return `by another call, at ${entry.site}`;
      return isTraceable(entry) ? undefined : 'and another writer has since removed some of those files';
    };
    const isRelated = (entry: Earlier) =>
      !entry.provenance || entry.parts === parts || sharesInput(entry.provenance, provenance);
    const related = candidates.filter(entry => isRelated(entry) && (byId.has(entry.id) || !isTraceable(entry)));
    related.sort((a, b) => Number(b.site === site) - Number(a.site === site));
    const mended = related.find(entry => !doubtOf(entry));
    const { earlierRows = isAppend ? undefined : 'keep' } = this.options;
    if (mended || related.length === 0 || earlierRows === 'keep') return mended;
    if (earlierRows === 'replace' && related.length === 1) return related[0];
    const choices = earlierRows
      ? `But ${related.length} earlier saves may be meant. Delete the files that should go, and pass { earlierRows: 'keep' }.`
      : "To add the new rows beside them, pass { earlierRows: 'keep' }, or resume under a new name. To put them in their place, pass { earlierRows: 'replace' }.";
    const message = `An earlier run with this name of resume has added the files *-${related[0].id}* to ${this.url}: ${doubtOf(related[0])}. This save may be the same work or other work, so nothing was changed. ${choices}`;
    throw new LambdaRddError('OUTPUT_EXISTS', message);
  }

  #take(entry: Earlier | undefined): void {
    const { takenIds } = this.record.saves;
    if (this.#earlier) takenIds.delete(this.#earlier.id);
    this.#earlier = entry;
    if (entry) takenIds.add(entry.id);
  }

  /** The same in every release, so that the files of a record's appends can be found without its journal. */
  #idOf(count: number): string {
    return contentHash(`${this.record.id} ${this.url} ${count}`).slice(0, 16);
  }

  /** Reads the files, if their size is that of the new parts. */
  async #contentIn(files: Files, names: string[]): Promise<string | undefined> {
    const infoOf = (name: string) => files.get(name) as ObjectInfo;
    if (sumOf(names.map(name => infoOf(name).sizeBytes)) !== this.#sizeBytes) return undefined;
    return contentOf(
      await inParallel(names, 8, async name => ({ name, digest: await hashOfFile(this.host.store, infoOf(name)) })),
    );
  }

  async #list(): Promise<Files> {
    const files: Files = new Map();
    for await (const file of this.host.store.list(this.url)) {
      const name = file.url.slice(this.url.length + 1).replaceAll('\\', '/');
      if (name === SUCCESS_MARKER || !isHiddenPath(name)) files.set(name, file);
    }
    return files;
  }
}

const sizesOf = (parts: NamedPart[]) => parts.map(({ name, sizeBytes }): [string, number] => [name, sizeBytes]);

/** An entry of version 1 has a hash of the whole folder, and none if its run died in the save. */
function isAsLeft({ version, versions, files: named }: SaveEntry, files: Files): boolean {
  if (!versions) return named.every(([name, sizeBytes]) => files.get(name)?.sizeBytes === sizeBytes);
  return versions === versionsOf(version ? named.map(([name]) => files.get(name)) : [...files.values()]);
}

/** A hash of the file that a call stands in. */
function scriptAt(site: string): string {
  try {
    return contentHash(readFileSync(site.replace(/:\d+:\d+$/, '')));
  } catch {
    return '';
  }
}
