import { pickedColumns } from '../../core/formats/table-rows.js';
import type { Condition, FolderColumns, ReadFormat } from '../../core/protocol/files.js';
import type { ObjectInfo } from '../../core/store/store.js';
import { invalid } from '../check-options.js';
import { inParallel } from '../in-parallel.js';
import { FolderReader } from './folder-columns.js';
import type { FileHost } from './host.js';
import { listFiles } from './list-files.js';
import { type FilePath, resolvePath } from './paths.js';
import { type ManagedTable, refuseTables, refuseTablesAbove } from './table-formats.js';
import { conditionsOf } from './where-option.js';
import { type Markers, wholeListing } from './whole-listing.js';

/** A file, a folder, a glob, or a list of them. */
export type InputPath = FilePath | readonly FilePath[];

export interface SelectionOptions {
  where?: Record<string, unknown>;
  partitionColumns?: boolean;
}

export type SelectedFile = ObjectInfo & { folders?: FolderColumns };

/** The files that one reader call stands for, after `where`, and what their folders add to them. */
export class FileSelection {
  readonly urls: string[];
  readonly where: Condition[];
  readonly #partitionColumns: boolean | undefined;

  /** With no format, the files are only listed. */
  constructor(
    private readonly method: string,
    path: InputPath,
    private readonly format: ReadFormat | undefined,
    options: SelectionOptions,
  ) {
    const paths: readonly unknown[] = Array.isArray(path) ? path : [path];
    if (paths.length === 0) throw invalid(`${method}() got an empty list of paths.`);
    this.urls = paths.map(each => resolvePath(method, each));
    this.where = conditionsOf(method, options.where);
    this.#partitionColumns = options.partitionColumns;
  }

  /** `namedInFiles` are the columns that options name, and that the folders of some file don't give. */
  async list(host: FileHost): Promise<{ files: SelectedFile[]; namedInFiles: string[] }> {
    let folders = new FolderReader(this.where);
    const { format } = this;
    const picked = pickedColumns(format);
    const named = [...new Set([...(picked ?? []), ...this.where.map(({ column }) => column)])];
    const listed = await wholeListing(host.store, this.urls, markers => {
      folders = new FolderReader(this.where);
      return inParallel(this.urls, 32, url => this.#listOne(host, url, folders, markers));
    });
    folders.checkCompared();
    if (!picked && this.#partitionColumns === undefined) this.#warnOfUnused(host, listed, folders, named);
    const files = listed.flat();
    if (named.length === 0 && !this.#partitionColumns) return { files, namedInFiles: [] };
    const selected = files.map(file => Object.assign(file, { folders: folders.columnsOf(file.url) }));
    const isGiven = (name: string) =>
      selected[format?.kind === 'text' ? 'every' : 'some'](file => file.folders.has(name));
    return { files: selected, namedInFiles: named.filter(name => !isGiven(name)) };
  }

  async #listOne({ store }: FileHost, url: string, folders: FolderReader, markers: Markers): Promise<ObjectInfo[]> {
    const tables: ManagedTable[] = [];
    const all = await listFiles(store, url, { folders, tables, markers });
    const files = all.filter(file => folders.textsOf(file.url));
    const kind = this.format?.kind;
    if (all[0]?.url === url || kind === undefined || kind === 'binary') return files;
    refuseTables(all, tables);
    if (kind !== 'parquet') return files;
    await refuseTablesAbove(store, files, url);
    // Hive and Athena leave these, and they hold no rows.
    return files.filter(file => file.sizeBytes > 0);
  }

  #warnOfUnused({ warn }: FileHost, listed: ObjectInfo[][], folders: FolderReader, named: string[]): void {
    if (!['csv', 'json', 'json-document', 'parquet'].includes(this.format?.kind ?? '')) return;
    for (const [at, url] of this.urls.entries()) {
      // The user knows the folders that the path itself spells out.
      const spelt = url.split(/[*?[{]/)[0].replace(/[^\\/]*$/, /[*?[{]/.test(url) ? '' : '$&');
      const unusedIn = (file: ObjectInfo) =>
        (folders.textsOf(file.url) ?? [])
          .map(([name]) => name)
          .filter(name => !named.includes(name) && !spelt.includes(`${name}=`));
      const file = listed[at].find(each => unusedIn(each).length > 0);
      if (!file) continue;
      const message = `The folders of ${url} name columns that ${this.method}() leaves out: ${unusedIn(file).join(', ')}. To get them, pass { partitionColumns: true }; with false, this warning goes.`;
      warn('FOLDER_COLUMNS_UNUSED', message);
      return;
    }
  }
}
