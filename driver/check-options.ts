import { inspect } from 'node:util';
import { LambdaRddError } from '../core/errors.js';

/** What an option accepts, and how to say so. */
export interface Rule {
  expected: string;
  accepts(value: unknown): boolean;
  /** A wrong value isn't shown. */
  isSecret?: true;
}

export const BOOLEAN: Rule = { expected: 'true or false', accepts: value => typeof value === 'boolean' };
export const SIGNAL: Rule = { expected: 'an AbortSignal', accepts: value => value instanceof AbortSignal };

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): Rule {
  return {
    expected: max === Number.MAX_SAFE_INTEGER ? `a whole number, at least ${min}` : `a whole number, ${min} to ${max}`,
    accepts: value => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  };
}

export function oneOf(...choices: unknown[]): Rule {
  return { expected: choices.map(choice => inspect(choice)).join(' or '), accepts: value => choices.includes(value) };
}

export function matching(pattern: RegExp, expected: string): Rule {
  return { expected, accepts: value => typeof value === 'string' && pattern.test(value) };
}

/** A misspelt option is refused, since ignoring it would change the rows in silence. */
export function checkOptions<T>(method: string, options: T, rules: Record<keyof T, Rule>): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`${method}() takes an object of options, but got ${inspect(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw invalid(`${method}() has no option '${name}'. It has: ${Object.keys(rules).join(', ')}.`);
    }
    const rule = rules[name as keyof T];
    if (value !== undefined && !rule.accepts(value)) {
      const shown = rule.isSecret ? '' : `, but is ${inspect(value)}`;
      throw invalid(`The option '${name}' of ${method}() must be ${rule.expected}${shown}.`);
    }
  }
}

export function invalid(message: string): LambdaRddError {
  return new LambdaRddError('INVALID_ARGUMENT', message);
}
