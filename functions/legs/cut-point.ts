import { encodeValue } from '../../core/codec/index.js';
import { NotSerializableError } from '../../core/errors.js';
import type { RowPlace } from '../../core/row-place.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import { CopyCheck } from './copies.js';
import { Cut, CutRefused, currentLeg } from './leg.js';
import type { SpreadPoint } from './profiler.js';

/** So many of the rows that callbacks have given are looked at before those callbacks are spread. */
const MAX_SAMPLES = 16;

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

/**
 * Encodes a value for another task. With `copies`, it first checks that the copy will be faithful.
 * @throws CutRefused if it won't be, or if the value can't be serialized
 */
export function handOn<T>(what: string, value: unknown, copies: CopyCheck | undefined, encode: () => T): T {
  const flaw = copies?.flawOf(value);
  if (flaw) throw new CutRefused(flaw);
  try {
    return encode();
  } catch (error) {
    if (!(error instanceof NotSerializableError)) throw error;
    throw new CutRefused(`${what} can't be serialized (${error.path})`);
  }
}

/** A place before a callback where a leg can stop rows. Once it is closed, they wait on disk for the next leg. */
export class CutPoint implements SpreadPoint {
  rows = 0;
  waiting: SpilledRows | undefined;
  /** Whether its rows come from a source or a table, and not straight from a callback. */
  readonly isFirst: boolean;
  /** The cut point at which the rows for its callback would wait if they were spread. */
  readonly spreadPoint: CutPoint | undefined;
  readonly #leg = currentLeg();
  readonly #copies: CopyCheck | undefined;
  readonly #samples = { rows: [] as unknown[], areSeen: false };
  /** Why it stays open, so that its rows go through the remaining steps in this leg. */
  #openBecause: string | undefined;

  /** `canSpread` is for a stateless operator. `below` is the spread point from which only such operators lead here. */
  constructor(
    private readonly space: Workspace,
    ownership: Ownership,
    canSpread: boolean,
    below: CutPoint | undefined,
  ) {
    this.isFirst = ownership !== 'lent';
    this.spreadPoint = canSpread ? (below ?? (this.isFirst ? this : undefined)) : undefined;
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
    leg.enters(this.spreadPoint);
    this.rows++;
    if (!leg.isClosing) return true;
    if (!this.isClosed) {
      // The rows that still pass are checked too, since a later row may share an object with them.
      this.#openBecause ??= this.#copies?.flawOf(row);
      return true;
    }
    if (this.#openBecause) return leg.isHeldOpen(this.#openBecause);
    try {
      const waiting = this.waiting ?? new SpilledRows(this.space);
      handOn('a row between two callbacks', row, this.#copies, () => waiting.writePair(row, locator.place()));
      this.waiting = waiting;
      return false;
    } catch (error) {
      // The row can still go on in this leg, unless that would take it past rows that wait.
      if (!(error instanceof CutRefused) || this.waiting) throw error;
      this.#openBecause = error.message;
      return true;
    }
  };

  /** Notes a row that the last of the stateless steps behind it has given. `isSeen` if a callback gets it next. */
  sample(row: unknown, isSeen: boolean): true {
    this.#samples.areSeen = isSeen;
    if (this.#samples.rows.length < MAX_SAMPLES) this.#samples.rows.push(row);
    return true;
  }

  flawOfResults(): string | undefined {
    const { task, classes } = this.space;
    const copies = new CopyCheck(task, this.#samples.areSeen);
    try {
      for (const row of this.#samples.rows.splice(0)) handOn('its rows', row, copies, () => encodeValue(row, classes));
    } catch (error) {
      if (error instanceof CutRefused) return error.message;
      throw error;
    }
  }

  /** For when its input has ended. */
  end(): void {
    if (this.waiting) throw new Cut();
  }
}
