/** The part of a file that one leg writes. The bytes of all legs, one after another, are the file. */
export interface FileSpan {
  readonly isFirst: boolean;
  /** Whether another leg follows. It is known once the rows have ended. */
  isCut: boolean;
  /** What the format has left from the leg before, and then leaves for the next. */
  state: unknown;
}
