import { InvalidArgumentError } from 'commander';
import { HEARTBEAT_MS } from '../backends/lambda/control-object.js';
import { RECORD_NAME } from '../resume/layout.js';

const UNIT_MS: Record<string, number> = { m: 60_000, h: 3600_000, d: 86_400_000 };
/** A live driver may miss a few heartbeats. */
const LEAST_AGE_MS = 6 * HEARTBEAT_MS;
const MAX_SECONDS = 3600;

/** In milliseconds. */
export function parseAge(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)([mhd])$/.exec(text) ?? [];
  if (!unit) throw new InvalidArgumentError('Give minutes, hours or days, as in 45m, 12h or 2d.');
  const ageMs = Number(amount) * UNIT_MS[unit];
  if (ageMs >= LEAST_AGE_MS) return ageMs;
  throw new InvalidArgumentError(`Give at least ${LEAST_AGE_MS / UNIT_MS.m}m: a live run may be silent for less.`);
}

export function parseSeconds(text: string): number {
  const seconds = Number(text);
  if (seconds > 0 && seconds <= MAX_SECONDS) return seconds;
  throw new InvalidArgumentError(`Give a number of seconds, above 0 and up to ${MAX_SECONDS}.`);
}

export function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a whole number up to 65535.');
}

export function parseRecordName(text: string): string {
  if (RECORD_NAME.accepts(text)) return text;
  throw new InvalidArgumentError(`Give ${RECORD_NAME.expected}.`);
}
