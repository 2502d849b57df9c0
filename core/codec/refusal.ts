import { types } from 'node:util';
import { classNameOf } from '../class-name.js';
import { NotSerializableError } from '../errors.js';
import { isIdentifier } from '../sharing/class-id.js';
import { builtInPosition } from './built-ins.js';
import { type Parts, partsOf, Refusal, SAVED } from './parts.js';

/** A long path keeps this many steps at each end. */
const SHOWN_STEPS = 8;

interface Step {
  value: unknown;
  from?: { step: Step; parts: Parts; child: number };
}

/** Encoding keeps no path, for speed. This walks the row again to find the shortest one to the culprit. */
export function explainRefusal(refusal: Refusal, row: unknown): NotSerializableError {
  const last = findCulprit(refusal, row);
  const labels: string[] = [];
  for (let from = last?.from; from; from = from.step.from)
    labels.push(labelOf(from.step.value, from.parts, from.child));
  labels.reverse();
  if (labels.length > SHOWN_STEPS * 2) labels.splice(SHOWN_STEPS, labels.length - SHOWN_STEPS * 2, '…');
  const path = ['row', ...labels, nameOf(refusal.culprit)].join(' → ');
  const problem =
    refusal.kind === 'unnamed' ? 'has a class that other processes cannot find' : 'cannot be part of a record';
  const message = `Record not serializable: ${refusal.what} ${problem}\n  ${path}\n  ${remedyFor(refusal, last)}`;
  return new NotSerializableError(message, path);
}

function findCulprit(refusal: Refusal, row: unknown): Step | undefined {
  const queue: Step[] = [{ value: row }];
  const visited = new Set<unknown>();
  for (const step of queue) {
    const { value } = step;
    if (isLike(value, refusal)) return step;
    if (typeof value !== 'object' || value === null || visited.has(value)) continue;
    visited.add(value);
    let parts: Parts;
    try {
      parts = partsOf(value);
    } catch (error) {
      if (error instanceof Refusal) continue;
      throw error;
    }
    if (parts.keys.includes(refusal.culprit as symbol)) {
      return { value: refusal.culprit, from: { step, parts, child: parts.keys.indexOf(refusal.culprit as symbol) } };
    }
    for (const [child, value] of parts.children.entries()) {
      if (Object(value) === value || typeof value === 'symbol') queue.push({ value, from: { step, parts, child } });
    }
  }
  return undefined;
}

/** A getter or a `save` hook gives a new object each time, so another of the culprit's class will do. */
function isLike(value: unknown, { culprit, kind }: Refusal): boolean {
  if (value === culprit) return true;
  if (kind === 'symbol' || kind === 'saved-cycle' || Object(value) !== value) return false;
  if (types.isProxy(value) || types.isProxy(culprit)) return types.isProxy(value) && types.isProxy(culprit);
  return nameOf(value) === nameOf(culprit) && Object.getPrototypeOf(value) === Object.getPrototypeOf(culprit);
}

function nameOf(value: unknown): string {
  if (typeof value === 'symbol') return String(value);
  if (types.isProxy(value)) return 'Proxy';
  if (typeof value === 'function') return `function ${value.name || '(anonymous)'}`;
  return classNameOf(Object.getPrototypeOf(value));
}

function labelOf(holder: unknown, { kind, prototype, keys }: Parts, child: number): string {
  const owner = prototype === Object.prototype || prototype === Array.prototype || !prototype ? '' : nameOf(holder);
  if (kind === SAVED) return `save(${owner})`;
  if (child < keys.length) {
    const key = keys[child];
    if (typeof key === 'symbol') return `${owner}[${String(key)}]`;
    return isIdentifier(key) ? `${owner}.${key}` : `${owner}[${JSON.stringify(key)}]`;
  }
  const item = child - keys.length;
  if (types.isMap(holder)) return `${owner}.${item % 2 === 0 ? 'keys' : 'values'}()[${item >> 1}]`;
  return `${owner}[${item}]`;
}

function remedyFor(refusal: Refusal, last: Step | undefined): string {
  const name = nameOf(refusal.culprit);
  const hooks = `say how it travels: serializable(${name}, { save, restore })`;
  const remedies: Record<Refusal['kind'], string> = {
    function: 'A record holds data only. Call the function in the task, or make it a method of a class.',
    constructor: 'Make the class, such as a Decimal.clone(), in a module that exports it. Or keep the value as text.',
    symbol: 'Use a string, or Symbol.for(name).',
    promise: 'Await it first: row callbacks may be async.',
    iterator: 'Collect it into an array first: [...iterator].',
    weak: 'Use a Map, a Set or a plain reference.',
    proxy: 'Copy its data into a plain object.',
    resource: `Keep only the data that you need from it, or ${hooks}.`,
    native: `Keep only the data that you need from it, or ${hooks}.`,
    private: `Use ordinary fields, or ${hooks}.`,
    handle: 'Name it in the callback that needs it, and keep only data in the row.',
    partition: 'Read it first: await rows.toArray().',
    driver: 'It works only on the driver. Run an action, and keep its result.',
    unnamed: 'Declare the class at the top level of a file, or copy the fields into a plain object.',
    'saved-cycle': 'Leave the cycle out of what save returns, and rebuild it in restore.',
  };
  const { parts, child = 0 } = last?.from ?? {};
  const key = parts?.keys[child];
  if (!parts?.prototype || typeof key !== 'string' || builtInPosition(parts.prototype) !== undefined) {
    return remedies[refusal.kind];
  }
  return `${remedies[refusal.kind]} Or leave it behind: transient(${classNameOf(parts.prototype)}, '${key}').`;
}
