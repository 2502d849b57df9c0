import { inspect } from 'node:util';
import { isRecord } from '../../core/formats/record-fields.js';
import type { Condition, Operand } from '../../core/protocol/files.js';
import { invalid } from '../check-options.js';

const TESTS = ['gt', 'gte', 'lt', 'lte'] as const;

function isOperand(value: unknown): value is Operand {
  if (value instanceof Date || typeof value === 'number') return !Number.isNaN(Number(value));
  return typeof value === 'string' || typeof value === 'bigint' || typeof value === 'boolean';
}

/** `undefined` is refused, since a variable that was never set would otherwise select all rows, or none. */
export function conditionsOf(method: string, where: Record<string, unknown> = {}): Condition[] {
  return Object.entries(where).map(([column, wanted]) => {
    const values = Array.isArray(wanted) ? Array.from(wanted) : [wanted];
    if (values.every(value => value === null || isOperand(value))) return structuredClone({ column, oneOf: values });
    const bounds = isRecord(wanted) ? Object.entries(wanted) : [];
    if (bounds.length > 0 && bounds.every(([test, value]) => TESTS.some(each => each === test) && isOperand(value))) {
      return structuredClone({ column, bounds }) as Condition;
    }
    throw invalid(
      `In the option where of ${method}(), ${column} must be a value, a list of values, or bounds with any of ` +
        `${TESTS.join(', ')}, but is ${inspect(wanted)}. For other tests, use filter().`,
    );
  });
}
