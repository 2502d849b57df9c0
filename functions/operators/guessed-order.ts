import { checkedOrder } from '../../core/best-rows.js';
import { LambdaRddError } from '../../core/errors.js';
import { type Compare, compareKeys } from '../../core/keys/index.js';
import type { TaskScope } from '../../core/task-scope.js';
import { isThenable } from '../../core/values.js';
import type { Callback } from './call.js';

// The text of `(...args) => f(...args)` doesn't say whether it gives a key or compares. Its answers for real rows do: a
// comparator says the same of any row and itself, and changes its sign when two rows change places.

/** What a comparator makes of a single row. */
const SIGNS: unknown[] = [-1, 0, 1, Number.NaN];

/** An extra call, which adds to no accumulator. Gives NaN unless the answer is a number. */
function probe(task: TaskScope, fn: Callback, a: unknown, b: unknown): number {
  const { accumulated } = task;
  task.accumulated = new Map();
  try {
    const answer = fn(a, b);
    if (isThenable(answer)) answer.then(undefined, () => {});
    return typeof answer === 'number' ? answer : Number.NaN;
  } catch {
    return Number.NaN;
  } finally {
    task.accumulated = accumulated;
  }
}

/** Calls a function that is taken for a key. A comparator may throw for want of its second row, and then has no key. */
export function guessedKey(task: TaskScope, fn: Callback, row: unknown): unknown {
  try {
    return fn(row);
  } catch (error) {
    if (SIGNS.slice(0, 3).includes(probe(task, fn, row, row))) return Number.NaN;
    throw error;
  }
}

/** For `[key, row]` pairs whose keys came from `fn`: its verdict on two rows where it acts as a comparator, or else 0. */
export function verdictsOf(task: TaskScope, fn: Callback): Compare {
  let isKey = false;
  return (first, second) => {
    const [[keyA, a], [keyB, b]] = [first, second] as unknown[][];
    isKey ||= !SIGNS.includes(keyA) || !SIGNS.includes(keyB) || probe(task, fn, a, a) !== probe(task, fn, b, b);
    if (isKey) return 0;
    const order = probe(task, fn, a, b);
    return order * probe(task, fn, b, a) < 0 ? order : 0;
  };
}

/** Orders such pairs, whichever `fn` turns out to be. */
export function orderOfGuessedKeys(task: TaskScope, fn: Callback): Compare {
  const verdict = verdictsOf(task, fn);
  return (a, b) => verdict(a, b) || compareKeys((a as unknown[])[0], (b as unknown[])[0]);
}

/** Orders rows by a function that is taken for a comparator, and refuses one that ignores its second row. */
export function orderOfGuessedComparator(task: TaskScope, fn: Callback): Compare {
  let compares = false;
  return (a, b) => {
    const order = checkedOrder(fn(a, b));
    if (compares) return order;
    const [alone, other] = [probe(task, fn, a, a), probe(task, fn, b, b)];
    compares = order !== alone;
    if (compares || alone === other || probe(task, fn, b, a) !== other) return order;
    throw new LambdaRddError(
      'INVALID_USE',
      'An ordering with two parameters is taken for a comparator, but this one ignores the second row. ' +
        'Pass it as { key: f }.',
    );
  };
}
