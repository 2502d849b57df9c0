/** Both count from 0. */
export interface Position {
  line: number;
  column: number;
}

/** The offset at which each line starts, with line ends as V8 counts them. */
export function lineStarts(text: string): number[] {
  return [0, ...Array.from(text.matchAll(/\r\n?|[\n\u2028\u2029]/g), end => end.index + end[0].length)];
}

export function offsetAt(starts: readonly number[], { line, column }: Position): number {
  return (starts[line] ?? 0) + column;
}

export function positionAt(starts: readonly number[], offset: number): Position {
  const line = starts.findLastIndex(start => start <= offset);
  return { line, column: offset - starts[line] };
}
