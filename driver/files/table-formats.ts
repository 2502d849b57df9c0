// A folder of Delta, Iceberg or Hudi holds files that its log has deleted or replaced, so it must not be read as plain.
import { LambdaRddError } from '../../core/errors.js';
import { parseFolderName } from '../../core/formats/folder-names.js';
import { unlessDenied } from '../../core/store/errors.js';
import type { ObjectInfo, Store } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import { childOf, isWithin, separatorOf } from './paths.js';

export interface ManagedTable {
  url: string;
  format: string;
}

const ICEBERG_METADATA = /^(.*)[\\/]metadata[\\/][^\\/]*\.metadata\.json(?:\.gz)?$/s;
const MOST_ROOTS = 32;

/** The format that a hidden file or folder of this name marks. */
export function formatMarkedBy(name: string): string | undefined {
  return name === '_delta_log' ? 'Delta' : /^\.hoodie(_partition_metadata|$)/.test(name) ? 'Hudi' : undefined;
}

export function refusalOf({ url, format }: ManagedTable): LambdaRddError {
  return new LambdaRddError(
    'INVALID_ARGUMENT',
    `${url} is a table of ${format}, and only its log knows which rows are current. Use a tool for ${format}: have it export plain files, or pass the list of the current files that it gives.`,
  );
}

/** Looks only for these formats. What may not be listed counts as plain. */
export async function tableAt(
  store: Store,
  url: string,
  formats = ['Delta', 'Hudi', 'Iceberg'],
): Promise<ManagedTable | undefined> {
  const holds = async (format: string) => {
    const name = { Delta: '_delta_log', Hudi: '.hoodie', Iceberg: 'metadata' }[format] as string;
    let looks = 0;
    for await (const file of store.list(childOf(url, name))) {
      if (format !== 'Iceberg' || ICEBERG_METADATA.test(file.url)) return true;
      if (++looks === 1000) break;
    }
    return false;
  };
  const found = await Promise.all(formats.map(format => holds(format).catch(unlessDenied)));
  return found.includes(true) ? { url, format: formats[found.indexOf(true)] } : undefined;
}

/** Refuses files below one of the tables that a listing has `met`. The logs themselves may be read. */
export function refuseTables(files: ObjectInfo[], met: ManagedTable[]): void {
  const iceberg = files.map(({ url }) => ICEBERG_METADATA.exec(url)?.[1]).filter(url => url !== undefined);
  for (const table of [...met, ...[...new Set(iceberg)].map(url => ({ url, format: 'Iceberg' }))]) {
    const isData = ({ url }: ObjectInfo) =>
      isWithin(url, table.url) && !/^[\\/](_delta_log|\.hoodie|metadata)[\\/]/.test(url.slice(table.url.length));
    if (files.some(isData)) throw refusalOf(table);
  }
}

/** For tables that start above what was listed. `seenUrl` is a folder whose hidden names the listing has all met. */
export async function refuseTablesAbove(store: Store, files: ObjectInfo[], seenUrl: string): Promise<void> {
  const roots = new Map<string, string[]>();
  for (const { url } of files) {
    const separator = separatorOf(url);
    const names = url.split(separator).slice(0, -1);
    while (parseFolderName(names[names.length - 1])) names.pop();
    const root = names.join(separator);
    if (root && !isWithin(root, seenUrl)) roots.set(root, ['Delta', 'Hudi']);
    const dataAt = names.lastIndexOf('data');
    if (dataAt > (separator === '/' && url.startsWith('s3:') ? 2 : 1))
      roots.set(names.slice(0, dataAt).join(separator), ['Iceberg']);
    if (roots.size >= MOST_ROOTS) break;
  }
  const tables = await inParallel([...roots], 16, ([url, formats]) => tableAt(store, url, formats));
  const table = tables.find(Boolean);
  if (table) throw refusalOf(table);
}
