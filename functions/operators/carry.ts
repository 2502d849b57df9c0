import { decodeValue, encodeValue } from '../../core/codec/index.js';
import type { Random } from '../../core/random.js';
import { CopyCheck } from '../legs/copies.js';
import { carrying, Gate } from '../legs/gate.js';
import { SpilledRows } from '../memory/spill.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';

/** What one operator takes over from the leg before, and leaves for the next if this one is cut. */
export class Carry {
  /** Rows to put before an input, or with the key `table`, to give back apart from all inputs. */
  readonly held = new Map<number | 'table', SpilledRows>();
  /** Stands before its first input. */
  gate: Gate | undefined;
  /** Whether its state is what a callback has given. */
  callsUser = false;
  /** The gate at which the rows of its input, and then its own, could be shared. */
  stretch: Gate | undefined;
  #save: (() => unknown) | undefined;
  #copies: CopyCheck | undefined;

  constructor(
    private readonly space: Workspace,
    private readonly encoded: Uint8Array | undefined,
    /** What the leg before has held as `table`. */
    readonly table: Rows | undefined,
  ) {}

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

  /** For a state that is one object, which the operator changes in place. */
  state<State extends object>(initial: State, random?: Random): State {
    const [state, stream] = this.saved<[State, number[] | undefined]>() ?? [initial];
    if (random && stream) random.state = stream;
    this.onCut(() => [state, random?.state]);
    return state;
  }

  hold(where: number | 'table', rows: Iterable<unknown>, areOwn = true): void {
    const held = this.held.get(where) ?? new SpilledRows(this.space);
    this.held.set(where, held);
    for (const row of rows) {
      if (!areOwn) this.#check(row);
      carrying('a row that waits for others', () => held.writePair(row, undefined));
    }
  }

  /** For an operator that takes its rows past the gate itself. */
  openGate({ ownership }: Rows, canShare: boolean): Gate {
    this.gate = new Gate(this.space, ownership, canShare, this.stretch);
    this.stretch = this.gate.stretch;
    return this.gate;
  }

  /** The first input of an operator that may take long over each row. */
  gated(rows: Rows, canShare = false): Rows {
    return rows.isGated && (this.stretch || !canShare) ? rows : rows.through(this.openGate(rows, canShare));
  }

  /** The same, for one that folds them with a callback. */
  folded(rows: Rows): Rows {
    this.callsUser = true;
    return this.gated(rows);
  }

  save(): Uint8Array | undefined {
    const state = this.#save?.();
    if (this.callsUser) this.#check(state);
    return state === undefined ? undefined : carrying('a result so far', () => encodeValue(state, this.space.classes));
  }

  #check(value: unknown): void {
    this.#copies ??= new CopyCheck(this.space.task);
    this.#copies.check(value);
  }
}
