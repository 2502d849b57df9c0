import { decodeValue, encodeValue } from '../../core/codec/index.js';
import type { Random } from '../../core/random.js';
import { isObject } from '../../core/sharing/property-path.js';
import { CopyCheck } from '../legs/copies.js';
import { CutPoint, handOn } from '../legs/cut-point.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';

/** The state of one use of an operator: what the last leg saved, and what to save if this leg is cut. */
export class OperatorState {
  /** Rows that the next leg reads again: before the input of that number, or as its `table`. */
  readonly held = new Map<number | 'table', SpilledRows>();
  /** The cut point on its first input, if it has added one. */
  cutPoint: CutPoint | undefined;
  /** The cut point at which the rows of its input, and then its own, would wait if they were spread. */
  spreadPoint: CutPoint | undefined;
  #save: (() => unknown) | undefined;
  readonly #copies: CopyCheck;

  constructor(
    private readonly space: Workspace,
    private readonly encoded: Uint8Array | undefined,
    /** What the leg before has held as `table`. */
    readonly table: Rows | undefined,
    /** Whether a callback has made its state, which must then be copied faithfully. */
    readonly callsUser: boolean,
  ) {
    this.#copies = new CopyCheck(space.task);
  }

  /** Whether the operator has taken what was left for it. */
  get hasBegun(): boolean {
    return this.#save !== undefined;
  }

  /** What the leg before has saved. */
  saved<State>(): State | undefined {
    return this.encoded && (decodeValue(this.encoded, this.space.classes) as State);
  }

  /** `save` runs after the cut. It gives the operator's state, and may hold rows. */
  onCut(save: () => unknown): void {
    this.#save = save;
  }

  /** For a state that is one object, which the operator changes in place. Gives what was saved, or else `initial`. */
  keep<State extends object>(initial: State, random?: Random): State {
    const [state, stream] = this.saved<[State, number[] | undefined]>() ?? [initial];
    if (random && stream) random.state = stream;
    this.onCut(() => [state, random?.state]);
    return state;
  }

  hold(where: number | 'table', rows: Iterable<unknown>, areOwn = true): void {
    const held = this.held.get(where) ?? new SpilledRows(this.space);
    this.held.set(where, held);
    const copies = areOwn ? undefined : this.#copies;
    for (const row of rows) handOn('a row that waits for others', row, copies, () => held.writePair(row, undefined));
  }

  /** For an operator that asks the cut point about each row itself. */
  addCutPoint({ ownership }: Rows, canSpread: boolean): CutPoint {
    this.cutPoint = new CutPoint(this.space, ownership, canSpread, this.spreadPoint);
    this.spreadPoint = this.cutPoint.spreadPoint;
    return this.cutPoint;
  }

  /** Lets a leg stop the rows of the first input. It is for an operator that may take long over each row. */
  cuttable(rows: Rows, canSpread = false): Rows {
    return rows.endsAtCutPoint && (this.spreadPoint || !canSpread)
      ? rows
      : rows.through(this.addCutPoint(rows, canSpread));
  }

  save(): Uint8Array | undefined {
    const state = this.#save?.();
    if (state === undefined) return undefined;
    // Checking is costly, and the operator's own record of primitives can always be copied.
    const copies = this.callsUser && !isFlatRecord(state) ? this.#copies : undefined;
    return handOn('a result so far', state, copies, () => encodeValue(state, this.space.classes));
  }
}

const isFlatRecord = (state: unknown) => state?.constructor === Object && !Object.values(state).some(isObject);
