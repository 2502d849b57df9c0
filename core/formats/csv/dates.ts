import { CsvRefusal } from './refusal.js';
import type { Style } from './style.js';

export type DateOrder = 'dmy' | 'mdy';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME =
  /(?:T|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([AP]M)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$|^(\d{4})(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]([a-z]{3,})\.?,?[-/ ](\d{4})$/i;
const NAME_THEN_DAY = /^([a-z]{3,})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;

/** The order that a value proves, as `31/01/2026` does. */
export function provenOrder(text: string): DateOrder | undefined {
  const [, first, , second] = YEAR_LAST.exec(text.replace(TIME, '')) ?? [];
  if (Number(first) > 12 === Number(second) > 12) return undefined;
  return Number(first) > 12 ? 'dmy' : 'mdy';
}

/** A time with no zone is UTC, so that a row is the same on every machine. */
export function parseDate(text: string, style: Style<DateOrder>): Date | CsvRefusal {
  const time = TIME.exec(text);
  const day = calendarDay((time ? text.slice(0, time.index) : text).replace(WEEKDAY, ''), style);
  if (day instanceof CsvRefusal) return day;
  const date = new Date(0);
  date.setUTCFullYear(day.year, day.month - 1, day.day);
  if (date.getUTCMonth() !== day.month - 1) return new CsvRefusal('is no day of the calendar');
  if (!time) return date;

  const [, hours, minutes, seconds = '0', fraction = '', half, sign, zoneHours = '0', zoneMinutes = '0'] = time;
  if (+hours > (half ? 12 : 23) || +minutes > 59 || +seconds > 59 || +zoneHours > 23 || +zoneMinutes > 59) {
    return new CsvRefusal('has no valid time of day');
  }
  const hour = half ? (+hours % 12) + (/p/i.test(half) ? 12 : 0) : +hours;
  const zone = (sign === '-' ? -1 : 1) * (60 * +zoneHours + +zoneMinutes);
  date.setUTCHours(hour, +minutes - zone, +seconds, +fraction.slice(0, 3).padEnd(3, '0'));
  return date;
}

function calendarDay(text: string, style: Style<DateOrder>) {
  const of = (year: string, month: string | number, day: string) => ({ year: +year, month: +month, day: +day });
  const monthOf = (name: string) => MONTHS.findIndex(month => month.startsWith(name.toLowerCase())) + 1;

  let match = YEAR_FIRST.exec(text);
  if (match) return match[1] ? of(match[1], match[3], match[4]) : of(match[5], match[6], match[7]);
  match = DAY_THEN_NAME.exec(text);
  if (match) return of(match[3], monthOf(match[2]), match[1]);
  match = NAME_THEN_DAY.exec(text);
  if (match) return of(match[3], monthOf(match[1]), match[2]);
  match = YEAR_LAST.exec(text);
  if (!match) return new CsvRefusal('is not a date with a year of four digits, such as 2026-01-31 or 31 Jan 2026');

  const [, first, separator, second, year] = match;
  const own = provenOrder(text);
  if (own) style.tell('proven', own);
  const known = style.stated ?? own ?? style.proven ?? (+first === +second || +first > 12 ? 'dmy' : undefined);
  // Wherever dots are used, the day comes first.
  const order = known ?? style.likely ?? (separator === '.' ? 'dmy' : undefined);
  if (order && !known) style.tell('assumed', order);
  if (order) return order === 'dmy' ? of(year, second, first) : of(year, first, second);
  return new CsvRefusal("may have the day or the month first. Say which: { dateOrder: 'dmy' } or { dateOrder: 'mdy' }");
}
