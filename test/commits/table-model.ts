// What a save does to a table, if nothing else happens meanwhile.
//
// `rows` is null until there is a table. Each row names its save. `appends` are those that runs with `resume` have
// committed, and `plain` is such a run's plain save while nobody else has changed its output.

export const NO_TABLE = { rows: null, appends: [], plain: null };

export const textOf = ({ p, id, by }) => `${p}/${id}/${by}`;

const rowsOf = ({ id, slices, code, value }) =>
  slices.flatMap(({ rows }) => rows.map(row => ({ ...row, by: code + value, saveId: id })));

/** The rows that a read gives, as sorted text. */
export const rowsSeen = ({ rows }, { values }) =>
  (rows ?? [])
    .filter(({ p }) => values?.includes(p) ?? true)
    .map(textOf)
    .sort();

/** Gives every state that the contract allows after the save. A refusal is `undefined`. */
export function outcomesOf(state, save) {
  if (save.mode === 'plain') return plainOutcomes(state, save);
  if (save.mode === 'append') return save.resume ? resumedOutcomes(state, save) : [added(state, save)];
  const partitions = rowsOf(save).map(({ p }) => p);
  const isReplaced = ({ p }) => save.mode === 'overwrite' || partitions.includes(p);
  const hit = new Set(state.rows?.filter(isReplaced).map(({ saveId }) => saveId));
  const appends = state.appends.map(append => {
    if (save.resume) return { ...append, wasCleared: append.wasCleared || append.wasReplaced || hit.has(append.id) };
    return { ...append, wasReplaced: append.wasReplaced || hit.has(append.id) };
  });
  return [added({ ...state, appends }, save, isReplaced)];
}

function added({ rows, appends }, save, isRemoved = _row => false) {
  return { rows: [...(rows ?? []).filter(row => !isRemoved(row)), ...rowsOf(save)], appends, plain: null };
}

function plainOutcomes(state, save) {
  const saved = { ...added(NO_TABLE, save), plain: save.resume ? save : null };
  if (!state.rows) return [saved];
  if (!save.resume || !state.plain) return [undefined];
  if (!hasSameInput(state.plain, save) && !hasSameRows(state.plain, save)) return [undefined];
  return mayRefuse(save) ? [saved, undefined] : [saved];
}

/** `wasReplaced` says that another driver has removed files of an append, and `wasCleared` that its own script has. */
function resumedOutcomes(state, save) {
  const isOwn = append => (hasSameInput(append, save) && append.value === save.value) || hasSameRows(append, save);
  const own = state.appends.find(isOwn);
  const others = state.appends.filter(append => append !== own);
  const saved = added({ ...state, appends: [...others, save] }, save, row => row.saveId === own?.id);
  const hasRows = append => state.rows.some(row => row.saveId === append.id);
  if (!own && others.some(append => isUnclear(append, save) && hasRows(append))) return [undefined];
  const refusals = mayRefuse(save) ? [undefined] : [];
  if (!own?.wasReplaced) return [saved, ...refusals];
  return [own.code === save.code ? state : undefined, ...(own.wasCleared ? [saved] : []), ...refusals];
}

/** Caution is allowed after an attempt that is unclear or had another captured value, even if it has left no rows. */
const mayRefuse = save => save.earlier.some(attempt => isUnclear(attempt, save) || attempt.value !== save.value);

/** The input may differ all the same, if a file was written again with its old content. */
const hasSameRows = (a, b) => String(rowsOf(a).map(textOf)) === String(rowsOf(b).map(textOf));

const hasSameInput = (a, b) => JSON.stringify(a.slices) === JSON.stringify(b.slices);

function isUnclear(a, b) {
  if (hasSameInput(a, b)) return a.value !== b.value;
  const nameOf = ({ file, rows }) => file ?? rows[0].id;
  return a.slices.some(slice => b.slices.map(nameOf).includes(nameOf(slice)));
}
