/** V8 copies shorter substrings. Longer ones point into their parent, and keep all of it alive. */
const SLICED_CHARS = 13;
const MAX_DEPTH = 3;

/** An equal string that keeps no larger one alive. */
function detachString(text: string): string {
  return text.length < SLICED_CHARS ? text : [text[0], text.slice(1)].join('');
}

/** The same for a key. Strings inside an array or an object are swapped in place, which no program can observe. */
export function detach<T>(key: T, depth = 0): T {
  if (typeof key === 'string') return detachString(key) as T;
  if (typeof key !== 'object' || key === null || depth === MAX_DEPTH) return key;
  if (!Array.isArray(key) && Object.prototype.toString.call(key) !== '[object Object]') return key;
  for (const field of Array.isArray(key) ? key.keys() : Object.keys(key)) {
    const value: unknown = Reflect.get(key, field);
    if (typeof value !== 'string') detach(value, depth + 1);
    else if (value.length >= SLICED_CHARS && Object.getOwnPropertyDescriptor(key, field)?.writable) {
      Reflect.set(key, field, detachString(value));
    }
  }
  return key;
}
