const MINIFIED_LINE_LENGTH = 5000;

let last: { source: string; files: [start: number, name: string][]; isMinified: boolean } | undefined;

/** A bundle names each file in a comment before its code. A minified one doesn't tell whose code is whose. */
export function mayBeBundledPackage(source: string, offset: number): boolean {
  if (last?.source !== source) {
    const comments = source.matchAll(/^ *\/\/ (\S+\.[cm]?[jt]sx?)$/gm);
    const isOfTool = source.includes('sourceMappingURL=data:');
    const isMinified = !isOfTool && source.split('\n').some(line => line.length > MINIFIED_LINE_LENGTH);
    last = { source, files: Array.from(comments, ({ index, 1: name }) => [index, name]), isMinified };
  }
  return last.files.findLast(([start]) => start < offset)?.[1].includes('node_modules/') ?? last.isMinified;
}
