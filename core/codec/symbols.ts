/** `Symbol.iterator` and its kin, by name. They and `Symbol.for` symbols mean the same in every process. */
export const WELL_KNOWN_SYMBOLS = new Map<string, symbol>(
  Object.getOwnPropertyNames(Symbol)
    .map(name => [name, Reflect.get(Symbol, name)] as [string, symbol])
    .filter(([, value]) => typeof value === 'symbol'),
);

export function wellKnownName(symbol: symbol): string | undefined {
  for (const [name, known] of WELL_KNOWN_SYMBOLS) if (known === symbol) return name;
  return undefined;
}

export function isPortable(symbol: symbol): boolean {
  return Symbol.keyFor(symbol) !== undefined || wellKnownName(symbol) !== undefined;
}
