// These read descriptors, never properties, so that no getter of the user's runs.

/** The class that owns this prototype, if it names one. */
export function constructorOf(prototype: object): (abstract new () => object) | undefined {
  const value: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof value === 'function' ? (value as abstract new () => object) : undefined;
}

/** The name of the nearest named class on a prototype chain. */
export function classNameOf(prototype: object | null): string {
  for (let link = prototype; link; link = Object.getPrototypeOf(link)) {
    const Class = constructorOf(link);
    const name: unknown =
      (Class && Object.getOwnPropertyDescriptor(Class, 'name')?.value) ||
      Object.getOwnPropertyDescriptor(link, Symbol.toStringTag)?.value;
    if (typeof name === 'string' && name) return name;
  }
  return 'Object';
}

/** `a Socket`, `an Error`. */
export function withArticle(name: string): string {
  return `${/^(?:[aeio]|u(?!r|in|s)|RDD)/i.test(name) ? 'an' : 'a'} ${name}`;
}

/** Names a value's type for an error message, without showing the user's data. */
export function typeName(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return `an array of ${value.length}`;
  return withArticle(typeof value === 'object' ? classNameOf(Object.getPrototypeOf(value)) : typeof value);
}

/** A function's source; nothing for any other value. */
export function textOf(fn: unknown): string {
  return typeof fn === 'function' ? Function.prototype.toString.call(fn) : '';
}
