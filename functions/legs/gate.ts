import { NotSerializableError } from '../../core/errors.js';
import type { RowPlace } from '../../core/row-place.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { CopyCheck } from './copies.js';
import { Cut, CutRefused, currentLeg } from './leg.js';
import type { Stretch } from './probe.js';

/** Knows where the row that is being computed came from. */
export interface RowLocator {
  place(): RowPlace | undefined;
}

/**
 * Whether rows are the reader's own, as decoded ones are. What a callback gives is only lent: it may be part of a
 * broadcast, or an array that a generator fills anew for its next row. Whoever keeps or changes such a row copies it.
 * The rows of a table that a callback has `merged` are lent too, but no callback is in the midst of giving them.
 */
export type Ownership = 'own' | 'merged' | 'lent';

/** Turns the failure to encode something for the next leg into the end of this one. */
export function carrying<T>(what: string, encode: () => T): T {
  try {
    return encode();
  } catch (error) {
    if (!(error instanceof NotSerializableError)) throw error;
    throw new CutRefused(`${what} can't be serialized (${error.path})`);
  }
}

/** Stands before callbacks. Once the leg has closed it, rows wait there, on disk, for the next leg. */
export class Gate implements Stretch {
  rows = 0;
  waiting: SpilledRows | undefined;
  /** Whether its rows come from a source or a table. Only such rows go to other executors. */
  readonly isFirst: boolean;
  /** The gate at which the rows of its callbacks could be shared. */
  readonly stretch: Gate | undefined;
  readonly #leg = currentLeg();
  readonly #copies: CopyCheck | undefined;
  /** Why it stays open, and its rows drain. */
  #openBecause: string | undefined;

  /** With `canShare`, only row callbacks follow. `below` is the stretch that its rows come straight from. */
  constructor(
    private readonly space: Workspace,
    ownership: Ownership,
    canShare: boolean,
    below: Gate | undefined,
  ) {
    this.isFirst = ownership !== 'lent';
    this.stretch = canShare ? (below ?? (this.isFirst ? this : undefined)) : undefined;
    this.#copies = ownership === 'own' ? undefined : new CopyCheck(space.task);
  }

  get sizeBytes(): number {
    return this.waiting?.file.sizeBytes ?? 0;
  }

  get isClosed(): boolean {
    return this.#leg.closes(this);
  }

  readonly admits = (row: unknown, locator: RowLocator): boolean => {
    const leg = this.#leg;
    leg.enters(this.stretch);
    this.rows++;
    if (!leg.isClosing) return true;
    const { isClosed } = this;
    try {
      // Also the rows that still pass, since they show whether later ones can wait.
      if (!this.#openBecause) this.#copies?.check(row);
      if (!isClosed) return true;
      if (this.#openBecause) return leg.isHeldOpen(this.#openBecause);
      const waiting = this.waiting ?? new SpilledRows(this.space);
      carrying('a row between two callbacks', () => waiting.writePair(row, locator.place()));
      this.waiting = waiting;
      return false;
    } catch (error) {
      // While no row waits before it, it can still go on.
      if (!(error instanceof CutRefused) || this.waiting) throw error;
      this.#openBecause = error.message;
      return true;
    }
  };

  /** For when its input has ended. */
  end(): void {
    if (this.waiting) throw new Cut();
  }
}
