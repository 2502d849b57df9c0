/** What the rows of a save were made from, as hashes. It tells a save that is done again from one of other rows. */
export interface Provenance {
  /** Each file with its version, each range, and each row of `parallelize` with how often it is there. */
  items: [name: string, version: string][];
  /** The least and the greatest number of each range. */
  spans: [least: number, greatest: number][];
  /** Of each stage, and the name of each step. */
  code: string[];
  /** All that each stage has captured, which follows the shape of its code. */
  captures: string[];
  /** The same one by one, with no functions; and `env`, conditions of `where` and commands of `pipe`. */
  values: string[];
  /** The data in the modules that callbacks import. */
  moduleValues: string[];
}

export function joined(provenances: readonly Provenance[]): Provenance {
  const all = <K extends keyof Provenance>(key: K) =>
    provenances.flatMap(provenance => provenance[key] as unknown[]) as Provenance[K];
  const items = [...new Map(all('items').map(item => [item.join(), item])).values()];
  return {
    items,
    spans: all('spans'),
    code: all('code'),
    captures: all('captures'),
    values: all('values'),
    moduleValues: all('moduleValues'),
  };
}

/** A loop that checkpoints each round would otherwise gather the same hashes without end. */
export function withoutRepeats({ items, spans, code, captures, values, moduleValues }: Provenance): Provenance {
  const once = <T>(list: T[]) => [...new Map(list.map(each => [String(each), each])).values()];
  return {
    items,
    spans: once(spans),
    code: once(code),
    captures: once(captures),
    values: once(values),
    moduleValues: once(moduleValues),
  };
}

function includesAll(these: readonly unknown[], those: readonly unknown[]): boolean {
  const counts = new Map<string, number>();
  for (const each of these) counts.set(String(each), (counts.get(String(each)) ?? 0) + 1);
  return those.every(each => {
    const count = counts.get(String(each)) ?? 0;
    counts.set(String(each), count - 1);
    return count > 0;
  });
}

const areEqual = (these: readonly unknown[], those: readonly unknown[]) =>
  these.length === those.length && includesAll(these, those);

const areNested = (these: string[], those: string[]) => includesAll(these, those) || includesAll(those, these);

export const hasSameCode = (one: Provenance, other: Provenance) => areEqual(one.code, other.code);

export const hasSameInput = (one: Provenance, other: Provenance) => areEqual(one.items, other.items);

export function sharesInput(one: Provenance, other: Provenance): boolean {
  const names = new Set(one.items.map(([name]) => name));
  const overlaps = ([from, to]: Provenance['spans'][0]) =>
    one.spans.some(([least, greatest]) => least <= to && from <= greatest);
  return other.items.some(([name]) => names.has(name)) || other.spans.some(overlaps);
}

/** Mended code may capture more values, or fewer. But a value that has changed may be the day to load. */
export function hasSameValues(one: Provenance, other: Provenance): boolean {
  if (hasSameCode(one, other)) return areEqual(one.captures, other.captures) && areEqual(one.values, other.values);
  return areNested(one.values, other.values);
}

export const hasSameModuleValues = (one: Provenance, other: Provenance) =>
  areNested(one.moduleValues, other.moduleValues);
