import { readdir } from 'node:fs/promises';
import { parseFolderName } from '../../core/formats/folder-names.js';
import { compare } from '../../core/formats/where.js';
import { isS3Url, type MeteredStore } from '../../core/store/store.js';
import { append } from '../arrays.js';
import { invalid } from '../check-options.js';
import { inParallel } from '../in-parallel.js';
import { childOf } from './paths.js';

/**
 * Other programs escape other characters, so one value has several spellings. Gives, for each folder that a change
 * writes, the table's own. A change that `replaces` is refused where it can't be sure which folders it is meant to replace.
 */
export async function respell(
  store: MeteredStore,
  tableUrl: string,
  folders: string[],
  replaces: boolean,
): Promise<Map<string, string>> {
  const spelt = new Map([['', '']]);
  const absent = new Set<string>();
  const paths = [...new Set(folders)].map(folder => folder.split('/'));
  for (let depth = 0; depth < (paths[0]?.length ?? 0); depth++) {
    const byParent = new Map<string, string[]>();
    for (const names of paths) append(byParent, names.slice(0, depth).join('/'), names[depth]);
    await inParallel([...byParent], 32, async ([parent, names]) => {
      const theirParent = spelt.get(parent) as string;
      const parentUrl = theirParent ? childOf(tableUrl, theirParent) : tableUrl;
      const byValue = new Map<string, string[]>();
      const present = absent.has(parent) ? [] : await subfoldersOf(store, parentUrl);
      for (const name of present) append(byValue, meaningOf(name), name);
      const written = new Set(names.map(meaningOf));
      const others = replaces ? [...byValue].flatMap(([meaning, own]) => (written.has(meaning) ? [] : own)) : [];
      for (const name of new Set(names)) {
        const same = byValue.get(meaningOf(name)) ?? [];
        const rival =
          same.length > 0 ? same.find(each => replaces && each !== same[0]) : others.find(each => areAlike(each, name));
        if (rival) {
          throw invalid(
            `Can't tell whether ${name} should replace ${childOf(parentUrl, rival)}, so nothing was changed. Give the value as a string that is spelt as there, or overwrite the whole table.`,
          );
        }
        if (same.length === 0) absent.add(below(parent, name));
        spelt.set(below(parent, name), below(theirParent, same[0] ?? name));
      }
    });
  }
  return spelt;
}

const below = (parent: string, name: string) => (parent ? `${parent}/${name}` : name);
const meaningOf = (name: string) => JSON.stringify(parseFolderName(name) ?? name);

/** As `month=1` and `month=01` are, or a day and its midnight. */
function areAlike(one: string, other: string): boolean {
  const [[, a] = [], [, b] = []] = [one, other].map(parseFolderName);
  if (!a || !b) return a !== undefined && !a && !b;
  if (compare(a, b, 'decimal') === 0) return true;
  return (
    a.length !== b.length && compare(a, new Date(`${b.replace(' ', 'T')}${b.length > 10 ? 'Z' : ''}`), 'text') === 0
  );
}

async function subfoldersOf(store: MeteredStore, url: string): Promise<string[]> {
  if (!isS3Url(url)) return readdir(url).catch(error => (error.code === 'ENOENT' ? [] : Promise.reject(error)));
  const names: string[] = [];
  for await (const entry of store.listLevel(url))
    if (typeof entry === 'string') names.push(entry.slice(url.length + 1, -1));
  return names;
}
