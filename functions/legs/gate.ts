import { NotSerializableError } from '../../core/errors.js';
import type { RowPlace } from '../../core/row-place.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { Cut, CutRefused, currentLeg } from './leg.js';
import type { Stretch } from './probe.js';

/** Knows where the row that is being computed came from. */
export interface RowLocator {
  place(): RowPlace | undefined;
}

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
  readonly #leg = currentLeg();

  constructor(
    private readonly space: Workspace,
    /** Whether its rows come from a source or a table, and not straight from another callback. */
    readonly isFirst: boolean,
    readonly canShare: boolean,
  ) {}

  get sizeBytes(): number {
    return this.waiting?.file.sizeBytes ?? 0;
  }

  get isClosed(): boolean {
    return this.#leg.closes(this);
  }

  readonly admits = (row: unknown, locator: RowLocator): boolean => {
    this.#leg.enters(this);
    this.rows++;
    if (!this.isClosed) return true;
    const waiting = this.waiting ?? new SpilledRows(this.space);
    try {
      carrying('a row between two callbacks', () => waiting.writePair(row, locator.place()));
    } catch (error) {
      // While no row waits before it, it can still go on.
      if (error instanceof CutRefused && !this.waiting) return true;
      throw error;
    }
    this.waiting = waiting;
    return false;
  };

  /** For when its input has ended. */
  end(): void {
    if (this.waiting) throw new Cut();
  }
}
