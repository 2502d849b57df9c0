import { inspect } from 'node:util';
import type { CallSite } from '../call-site.js';
import { BOOLEAN, checkOptions, invalid, oneOf, type Rule, SIGNAL, wholeNumber } from '../check-options.js';
import type { Engine } from '../engine.js';
import { type CallSettings, Skips } from '../lineage/calls.js';
import { MAX_PARTITIONS } from '../lineage/count.js';
import type { ActionOptions, CallbackOptions } from './types.js';

const FUNCTION: Rule = { expected: 'a function', accepts: value => typeof value === 'function' };
export const PARTITIONS = wholeNumber(1, MAX_PARTITIONS);
export const FINITE: Rule = { expected: 'a finite number', accepts: Number.isFinite };

export function between(min: number, max: number): Rule {
  return {
    expected: max === Infinity ? `a finite number, at least ${min}` : `a number from ${min} to ${max}`,
    accepts: value => Number.isFinite(value) && (value as number) >= min && (value as number) <= max,
  };
}

export function check<T>({ method }: CallSite, name: string, value: T, rule: Rule): T {
  if (rule.accepts(value)) return value;
  const shown = inspect(value, { depth: 0, maxArrayLength: 5, maxStringLength: 40, breakLength: Infinity });
  throw invalid(`The ${name} of ${method}() must be ${rule.expected}, but is ${shown}.`);
}

export function callbacks(site: CallSite, ...values: unknown[]): unknown[] {
  return values.map(value => check(site, 'callback', value, FUNCTION));
}

/** A missing seed is drawn once, here, so that every attempt and every job sees the same sample. */
export function seedOf({ engine }: { engine: Engine }, site: CallSite, seed: number | undefined): () => number {
  if (seed !== undefined) check(site, 'seed', seed, { expected: 'a whole number', accepts: Number.isSafeInteger });
  const drawn = engine.draw();
  return () => seed ?? Number.parseInt(drawn().slice(0, 12), 16);
}

const CALLBACK_RULES: Record<keyof CallbackOptions, Rule> = {
  concurrency: wholeNumber(1),
  retries: wholeNumber(0),
  ratePerSecond: between(0.001, 1_000_000),
  onError: oneOf('fail', 'skip'),
  maxSkipped: wholeNumber(0),
  spread: BOOLEAN,
};

/** Nothing if no option is given. `id` is the operator's. */
export function callSettingsOf(site: CallSite, id: string, options: CallbackOptions = {}): CallSettings | undefined {
  checkOptions(site.method, options, CALLBACK_RULES);
  const { concurrency = 1, retries = 0, ratePerSecond, onError, maxSkipped, spread } = options;
  if (maxSkipped !== undefined && onError !== 'skip')
    throw invalid(`The option maxSkipped of ${site.method}() needs onError: 'skip'.`);
  const skips = onError === 'skip' ? new Skips(site, 'rows', maxSkipped, id) : undefined;
  return Object.keys(options).length > 0 ? { concurrency, retries, ratePerSecond, skips, spread } : undefined;
}

export function signalOf({ method }: CallSite, options: ActionOptions = {}): AbortSignal | undefined {
  checkOptions(method, options, { signal: SIGNAL });
  return options.signal;
}
