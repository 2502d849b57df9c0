// All that capture knows about Jest, which runs a test file and all that it requires in a context of their own.

const WRAPPER = /^\(\{"Object\.<anonymous>":function\([\w$,]*\)\{/;

/** The file's own code, at the same offsets; `undefined` if it has no wrapper, as from Jest 30 on. */
export function withoutJestWrapper(source: string): string | undefined {
  const length = WRAPPER.exec(source)?.[0].length;
  return length === undefined ? undefined : ' '.repeat(length) + source.slice(length, source.lastIndexOf('}})'));
}

export function isJestFile(file: string): boolean {
  const matchers = Reflect.get(globalThis, Symbol.for('$$jest-matchers-object'));
  return matchers?.state?.testPath === file;
}
