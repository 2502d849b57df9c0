import { createHash } from 'node:crypto';
import type { ErrorData } from '../../core/protocol/task.js';

/** Shorter values, such as `true` or `prod`, are no secrets, and hiding them would garble other text. */
const MIN_SECRET_LENGTH = 8;

export interface AppliedEnv {
  /** The same for the same names and values; empty when there are none. */
  id: string;
  /** Puts each value's name in its place, for text that may end up in a log. */
  conceal(text: string): string;
  concealInError(error: ErrorData): ErrorData;
  restore(): void;
}

/** Sets a driver's variables for one task. The container's next task may be another driver's. */
export function applyEnv(env: Record<string, string>): AppliedEnv {
  const entries = Object.entries(env);
  const before = entries.map(([name]) => [name, process.env[name]] as const);
  Object.assign(process.env, env);
  const secrets = entries
    .filter(([, value]) => value.length >= MIN_SECRET_LENGTH)
    .sort(([, a], [, b]) => b.length - a.length);
  const conceal = (text: string) =>
    secrets.reduce((rest, [name, value]) => rest.replaceAll(value, () => `[env ${name}]`), text);
  const concealInError = (error: ErrorData): ErrorData => ({
    ...error,
    message: conceal(error.message),
    stack: error.stack && conceal(error.stack),
    cause: error.cause && concealInError(error.cause),
  });
  return {
    id: entries.length === 0 ? '' : createHash('sha256').update(JSON.stringify(entries)).digest('hex').slice(0, 24),
    conceal,
    concealInError,
    restore() {
      for (const [name, value] of before) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    },
  };
}
