// The dates and decimals of packages keep caches among their fields, so their own methods say what they are worth.

type Method = (this: object, other?: object) => unknown;

const EQUALITY_METHODS = ['equals', 'eq'];
const ORDER_METHODS = ['compareTo', 'comparedTo', 'cmp'];

function methodOf(key: object, names: readonly string[]): Method | undefined {
  for (const name of names) {
    const method: unknown = Reflect.get(key, name);
    if (typeof method === 'function') return method as Method;
  }
  return undefined;
}

function primitiveOf(key: object): number | bigint | string | undefined {
  let value: unknown;
  try {
    value = key.valueOf();
  } catch {
    // Some classes, such as Temporal's, throw to say that they have none.
  }
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'string' ? value : undefined;
}

/** What stands for the hash of an instance that has an equality method and a primitive `valueOf`. */
export function worthOf(key: object): number | bigint | string | undefined {
  if (Object.getPrototypeOf(key) === Object.prototype || !methodOf(key, EQUALITY_METHODS)) return undefined;
  const value = primitiveOf(key);
  // A decimal spells its value as text, and equals 0.
  return value === '-0' ? '0' : value;
}

/** For two instances of one class that have a worth. */
export function callsItselfEqual(a: object, b: object): boolean {
  return methodOf(a, EQUALITY_METHODS)?.call(a, b) === true;
}

/** Two numbers that are in the order of two instances of one class, if that class has an order. */
export function sizesOf(a: object, b: object): [number | bigint, number | bigint] | undefined {
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return undefined;
  const compare = methodOf(a, ORDER_METHODS);
  if (compare) {
    const order = compare.call(a, b);
    return typeof order === 'number' && !Number.isNaN(order) ? [order, 0] : undefined;
  }
  const [left, right] = [primitiveOf(a), primitiveOf(b)];
  // Text won't do: a decimal's '10' would come before its '9'.
  if (left === undefined || right === undefined || typeof left === 'string' || typeof right === 'string')
    return undefined;
  return [left, right];
}
