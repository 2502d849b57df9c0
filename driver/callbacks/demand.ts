/**
 * What later code can see of a value. Take `([, [order]]) => order.total`: of its argument it sees part 1, of that part
 * 0, and of that the whole of `total`.
 */
export interface Demand {
  /** Why all of it may be seen. */
  readonly whole?: string;
  readonly parts?: ReadonlyMap<string, Demand>;
  /** It is gone through as a list, or indexed by a key that isn't known. Its items may also change places. */
  readonly each?: { item: Demand; why: string };
  /** Of the tree that it would be written out as. */
  readonly size?: number;
}

/** In a loop that builds a lineage, a demand may double with each round. */
const MAX_SIZE = 1000;

/** At most whether it is there, its type and its identity. */
export const NOTHING: Demand = {};

export const whole = (why: string): Demand => ({ whole: why });
export const WHOLE_FOR_ACTION = whole('the action may take whole rows');
/** Of a part that is only an operand of `<` and its like, which see no more of a `Date` than its time. */
export const COMPARED = whole('it is compared');
/** `COMPARED` is only true of a field that is compared in place. A value that passes through other code must be whole. */
export const takenOut = (part: Demand) => (part === COMPARED ? whole('it is compared') : part);
export const withPart = (key: string | number, part: Demand): Demand => demandOf(new Map([[String(key), part]]));
export const withEach = (item: Demand, why: string): Demand => demandOf(undefined, { item, why });
export const withPair = (key: Demand, value: Demand): Demand => both(withPart(0, key), withPart(1, value));

export function both(a: Demand, b: Demand): Demand {
  if (a.whole !== undefined || b === NOTHING || a === b) return a;
  if (b.whole !== undefined || a === NOTHING) return b;
  const parts = new Map(a.parts);
  for (const [key, part] of b.parts ?? []) {
    const own = parts.get(key) ?? part;
    parts.set(key, own === part ? part : both(takenOut(own), takenOut(part)));
  }
  const each = a.each && b.each ? { item: both(a.each.item, b.each.item), why: a.each.why } : (a.each ?? b.each);
  return demandOf(parts, each);
}

function demandOf(parts: Demand['parts'], each?: Demand['each']): Demand {
  let size = 1 + (each ? (each.item.size ?? 1) : 0);
  for (const part of parts?.values() ?? []) size += part.size ?? 1;
  return size > MAX_SIZE ? whole('the callbacks use too many parts of it to follow') : { parts, each, size };
}

export const allOf = (demands: Iterable<Demand>): Demand => [...demands].reduce(both, NOTHING);

/** On an item of the value whose place isn't known. */
export function anyPartOf(demand: Demand): Demand {
  if (demand.whole !== undefined) return demand;
  const parts = [...(demand.parts ?? [])].filter(([key]) => key !== 'length').map(([, part]) => takenOut(part));
  return allOf([demand.each?.item ?? NOTHING, ...parts]);
}

export function partOf(demand: Demand, key: string | number): Demand {
  return demand.whole !== undefined || demand.each
    ? anyPartOf(demand)
    : takenOut(demand.parts?.get(String(key)) ?? NOTHING);
}

/** Whether a value that satisfies `had` satisfies `wanted` too. */
export function covers(had: Demand, wanted: Demand): boolean {
  if (had === COMPARED) return wanted === COMPARED;
  if (had.whole !== undefined || wanted.whole !== undefined) return had.whole !== undefined;
  if (wanted.each && !(had.each && covers(had.each.item, wanted.each.item))) return false;
  return [...(wanted.parts ?? [])].every(([key, part]) => {
    const own = had.parts?.get(key);
    return own !== undefined && covers(own, part);
  });
}

/** For a plain object, whose methods and getters would get all of it as `this`: why it must be whole, if it must. */
export function whyWholeObject(demand: Demand): string | undefined {
  return demand.whole ?? demand.each?.why;
}
