import { inspect, types } from 'node:util';
import { LambdaRddError, NotSerializableError } from '../errors.js';
import type { ErrorData } from './task.js';

// An error always rides in the reply itself, so its size is bounded.
const MAX_TEXT_LENGTH = 8000;
const MAX_CAUSES = 4;
const MAX_FIELDS = 16;

/** Describes whatever was thrown. Never throws. */
export function toErrorData(thrown: unknown, causesLeft = MAX_CAUSES): ErrorData {
  try {
    if (!(thrown instanceof Error || types.isNativeError(thrown))) {
      return { name: 'Error', message: shorten(typeof thrown === 'string' ? thrown : inspect(thrown)) };
    }
    const { name, message, stack, code, cause } = thrown as Error & { code?: unknown };
    const data: ErrorData = { name: shorten(String(name)), message: shorten(String(message)) };
    if (typeof stack === 'string') data.stack = shorten(stack);
    if (typeof code === 'string' || typeof code === 'number') data.code = shorten(String(code));
    if (thrown instanceof LambdaRddError) data.library = true;
    else data.fields = fieldsOf(thrown);
    if (thrown instanceof NotSerializableError) data.path = shorten(thrown.path);
    const inner = cause ?? (thrown instanceof AggregateError ? thrown.errors[0] : undefined);
    if (inner !== undefined && causesLeft > 0) data.cause = toErrorData(inner, causesLeft - 1);
    return data;
  } catch {
    return { name: 'Error', message: 'The task threw a value that cannot be read' };
  }
}

function fieldsOf(error: object): ErrorData['fields'] {
  const fields = Object.entries(error).filter(
    ([name, value]) =>
      !['name', 'message', 'stack', 'cause'].includes(name) && ['string', 'number', 'boolean'].includes(typeof value),
  );
  return Object.fromEntries(
    fields
      .slice(0, MAX_FIELDS)
      .map(([name, value]) => [shorten(name), typeof value === 'string' ? shorten(value) : value]),
  );
}

/** Cuts the middle out, since a stack's frames come after its message. */
function shorten(text: string): string {
  if (text.length <= MAX_TEXT_LENGTH) return text;
  return `${text.slice(0, MAX_TEXT_LENGTH / 2)} … ${text.slice(-MAX_TEXT_LENGTH / 2)}`;
}
