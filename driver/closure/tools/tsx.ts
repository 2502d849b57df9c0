const WRAPPER = /^(?:#!.*\n)?__filename=".*?";\(\(\)=>\{/;
const END = '})()';

/** tsx runs a file that it turns into CommonJS inside a function. This is the file's own code, at the same offsets. */
export function withoutTsxWrapper(source: string): string | undefined {
  const length = WRAPPER.exec(source)?.[0].length;
  return length === undefined ? undefined : ' '.repeat(length) + source.slice(length, source.lastIndexOf(END));
}
