// Checks that a history is linearizable: each action must seem to happen at one moment between its start and its end.
// The checker follows every order that is still possible, and an outcome that fits none of them is a failure.
import { NO_TABLE, outcomesOf, rowsSeen, textOf } from './table-model.js';

export const KINDS = {
  0: 'something else',
  1: 'committed rows are deleted or appended twice',
  2: 'a kill leaves a wrong or locked table',
  3: "writers mix, or a sleeper's files land",
  4: 'a read sees half a change',
};

const READ_ERRORS = ['INPUT_CHANGED', 'NOT_FOUND'];

export class Checker {
  /** After this one, the model no longer knows what the table holds. */
  fatal;
  isUnrepaired = false;
  /** A wrong read may only be the first sign of a wrong table, so the history goes on. */
  #wrongRead;
  /** Each is a state, with the results of the unfinished actions that are taken to have happened already. */
  #worlds = [{ state: NO_TABLE, results: {} }];
  readonly #pending = new Map();
  readonly #resumedSaves = [];
  readonly #refused = new Set();
  /** What has happened since the files were last seen to be right. It decides the kind of a failure. */
  #suspects = new Set();
  /** Whether no save has resolved since a kill. */
  #isKillLast = false;

  get failure() {
    return this.fatal ?? this.#wrongRead;
  }

  /** Whether the table must be whole now. */
  get #isSettled() {
    return !this.isUnrepaired && this.#saves.length === 0;
  }

  get #saves() {
    return [...this.#pending.values()].filter(({ action }) => action.mode);
  }

  begin(action, resume) {
    const earlier = resume ? this.#resumedSaves.filter(({ id }) => !this.#refused.has(id)) : [];
    const entry = { action: { ...action, resume, earlier }, metWriter: this.#saves.length > 0 };
    if (action.mode) {
      for (const other of this.#pending.values()) other.metWriter = true;
      if (entry.metWriter) this.#suspects.add('overlap');
      if (earlier.length > 0) this.#suspects.add('rerun');
      if (resume) this.#resumedSaves.push(action);
    }
    this.#pending.set(action.id, { ...entry, followsKill: this.isUnrepaired });
  }

  /** Its driver has been silent for so long that it may have lost its lock. */
  overslept(id) {
    if (this.#pending.has(id)) this.#pending.get(id).hasOverslept = true;
  }

  kill(id) {
    if (!this.#pending.has(id)) return;
    this.#settle(id, () => true);
    this.isUnrepaired = this.#isKillLast = true;
    this.#suspects.add('kill');
    for (const other of this.#pending.values()) other.metKill = true;
  }

  end(id, outcome) {
    const entry = this.#pending.get(id);
    if (entry.action.mode) this.#endSave(entry, outcome);
    else this.#endRead(entry, outcome);
  }

  /** Takes the rows that another program finds. They must be right only in a settled table. */
  look(rows) {
    const found = rows.map(textOf).sort();
    const fitting = this.#worlds.filter(({ state }) => String(rowsSeen(state, {})) === String(found));
    if (!this.#isSettled) {
      if (fitting.length === 0) this.#suspects.add('torn');
    } else if (fitting.length === 0) {
      const hasDuplicates = new Set(found).size < found.length;
      const isRerunsFault = hasDuplicates || !this.#suspects.has('torn');
      this.fail(`The files hold ${difference(found, this.#allowed({}))}`, isRerunsFault);
    } else {
      this.#worlds = fitting;
      // A save that was refused may have left the kill's damage where only a later step meets it.
      this.#suspects = new Set(this.#isKillLast ? ['kill'] : []);
    }
  }

  fail(message, isRerunsFault = false) {
    this.fatal ??= { kind: this.#likelyKind(isRerunsFault), message };
  }

  /** `isRerunsFault` decides between a resumed run and a fault that came with it. */
  #likelyKind(isRerunsFault = false) {
    const has = suspect => this.#suspects.has(suspect);
    if (has('rerun') && isRerunsFault) return 1;
    if (has('overlap')) return 3;
    if (has('kill')) return 2;
    return has('rerun') ? 1 : 0;
  }

  #endSave({ action, metWriter, metKill, hasOverslept }, { error }) {
    const mayHaveLostLock = hasOverslept && metWriter && error && error.code !== 'FOREIGN';
    const isRefused = error?.code === 'OUTPUT_EXISTS';
    const fits = result => {
      if (!error) return result === 'saved';
      if (mayHaveLostLock) return true;
      return isRefused && (result === 'refused' || (!result && action.mode === 'plain' && metWriter));
    };
    if (!this.#settle(action.id, fits)) {
      const problem = error ? `rejected with ${error.code}: ${error.message}` : 'resolved, and had to be refused';
      this.fail(`Save #${action.id} ${problem}`, !error);
    }
    if (!metKill && (!error || !metWriter)) this.isUnrepaired = false;
    if (!metKill && !error) this.#isKillLast = false;
    if (isRefused && !mayHaveLostLock) this.#refused.add(action.id);
  }

  #endRead({ action, metWriter, followsKill }, { rows, error }) {
    const found = rows?.map(textOf).sort();
    const allowed = this.#allowed(action);
    const fits = result => {
      if (READ_ERRORS.includes(error?.code) && (metWriter || followsKill)) return true;
      if (error) return error.code === 'NOT_FOUND' && result?.rows.length === 0;
      return result?.isTable && String(result.rows) === String(found);
    };
    if (this.#settle(action.id, fits)) return;
    const isAbsent = found?.length === 0 && allowed.some(each => each.length === 0);
    const given = () =>
      isAbsent ? 'no rows, and not NOT_FOUND, although there is no table' : difference(found, allowed);
    const problem = error ? `rejected with ${error.code}: ${error.message}` : `gave ${given()}`;
    this.#wrongRead ??= { kind: metWriter ? 4 : this.#likelyKind(), message: `Read #${action.id} ${problem}` };
  }

  /** Keeps the worlds in which the action's result fits, or all if there is none. No result means it never happened. */
  #settle(id, fits) {
    const all = this.#reachable();
    const fitting = all.filter(({ results }) => fits(results[id]));
    const kept = fitting.length > 0 ? fitting : all;
    this.#worlds = distinct(kept.map(({ state, results: { [id]: _, ...results } }) => ({ state, results })));
    this.#pending.delete(id);
    return fitting.length > 0;
  }

  /** Lets the unfinished actions happen, or not, in every order. */
  #reachable() {
    const worlds = [...this.#worlds];
    for (const { state, results } of worlds) {
      for (const [id, { action }] of this.#pending) {
        if (id in results) continue;
        const happen = (next, result) => worlds.push({ state: next, results: { ...results, [id]: result } });
        if (!action.mode) happen(state, { rows: rowsSeen(state, action), isTable: state.rows !== null });
        else for (const next of outcomesOf(state, action)) happen(next ?? state, next ? 'saved' : 'refused');
      }
    }
    return worlds;
  }

  #allowed(read) {
    return this.#reachable().map(({ state, results }) => results[read.id]?.rows ?? rowsSeen(state, read));
  }
}

const distinct = items => [...new Map(items.map(item => [JSON.stringify(item), item])).values()];

function difference(found, allowed) {
  const without = (rows, others) => rows.filter((row, at) => at - rows.indexOf(row) >= countOf(row, others));
  const countOf = (row, rows) => rows.filter(each => each === row).length;
  const lines = distinct(allowed).map(
    rows => `\n    one allowed state, without [${without(rows, found)}] and with [${without(found, rows)}]`,
  );
  return `[${found}], which is${lines.join(', or')}`;
}
