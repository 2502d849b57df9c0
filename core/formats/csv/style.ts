/** How a file spells what can be read in two ways, such as `1,234` or `01/02/2026`. */
export interface Style<T> {
  /** What the user said. A value that goes against it is refused. */
  stated?: T;
  /** What the file's first rows prove. It settles only values that could be either. */
  proven?: T;
  /** What other files of the input prove, where this one's first rows prove nothing. */
  likely?: T;
  /** The driver fails the job if one value is read on an assumption which another disproves. */
  tell(kind: 'assumed' | 'proven', value: T): void;
}
