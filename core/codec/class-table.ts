/** Names classes, so that a record can keep its class without holding any code. */
export interface ClassTable {
  /** `undefined` when the class can't be named, so the record is refused. */
  idOf(prototype: object): string | undefined;
  prototypeOf(id: string): object | undefined;
}

/** For data that holds only standard types. */
export const NO_CLASSES: ClassTable = { idOf: () => undefined, prototypeOf: () => undefined };
