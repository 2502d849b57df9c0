import { contentHash } from '../../core/sharing/content-hash.js';
import type { ObjectInfo, Storage, Store } from '../../core/store/store.js';
import type { SaveEntry } from '../resume/journal.js';
import type { RunRecord } from '../resume/record.js';
import type { NamedPart } from './target.js';

const versionsOf = (files: ObjectInfo[]) =>
  contentHash(JSON.stringify(files.map(({ url, version }) => [url, version]).sort()));

/** A save of a run with `resume`. An earlier run of the same record may have made the output already, or some of it. */
export class ResumableSave {
  constructor(
    private readonly store: Store,
    private readonly record: RunRecord,
    private readonly url: string,
  ) {}

  /** Whether all that is there is what an earlier run has put there, and so may be replaced. */
  async isOwn(): Promise<boolean> {
    const earlier = this.record.saves.get(this.url);
    if (!earlier) return false;
    const files = await this.#list();
    const { versions } = earlier[earlier.length - 1];
    if (versions) return versions === versionsOf(files);
    const written = new Set(earlier.flatMap(entry => entry.files.map(file => file.join(' '))));
    return files.every(({ url, sizeBytes }) => {
      const name = url.slice(this.url.length + 1);
      return /^_(SUCCESS$|INCOMPLETE$|replaced-)/.test(name) || written.has(`${name} ${sizeBytes}`);
    });
  }

  /** Leaves an output alone that has these very parts, stored in this way, so that work which has read it stays valid. */
  async publish(parts: NamedPart[], storage: Storage, publish: () => Promise<void>): Promise<void> {
    const { journal, saves } = this.record;
    const files = parts.map(({ name, sizeBytes }): [string, number] => [name, sizeBytes]);
    const entry: SaveEntry = {
      kind: 'save',
      url: this.url,
      files,
      parts: contentHash(JSON.stringify([parts, storage])),
    };
    const last = saves.get(this.url)?.at(-1);
    if (last?.parts !== entry.parts || last.versions !== versionsOf(await this.#list())) {
      journal.add(entry);
      await journal.flush();
      await publish();
      journal.add({ ...entry, versions: versionsOf(await this.#list()) });
    }
    saves.delete(this.url);
  }

  async #list(): Promise<ObjectInfo[]> {
    const files: ObjectInfo[] = [];
    for await (const file of this.store.list(this.url)) files.push(file);
    const itself = files.length === 0 && (await this.store.head(this.url).catch(() => undefined));
    return itself ? [itself] : files;
  }
}
