const MINIFIED_LINE_LENGTH = 5000;

/** A bundle names each file in a comment before its code. A minified one doesn't tell whose code is whose. */
export function mayBeBundledPackage(source: string, offset: number): boolean {
  const before = source.slice(0, offset);
  const file = [...before.matchAll(/^ *\/\/ (\S+\.[cm]?[jt]sx?)$/gm)].at(-1)?.[1];
  if (file) return file.includes('node_modules/');
  const isOfTool = source.includes('sourceMappingURL=data:');
  return !isOfTool && source.split('\n').some(line => line.length > MINIFIED_LINE_LENGTH);
}
