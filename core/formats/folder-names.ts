// Folders named `column=value`, as Hive, Spark and Athena spell them.
import { unescape as decode } from 'node:querystring';
import { brief, unwritable } from './unwritable.js';

const NULL = '__HIVE_DEFAULT_PARTITION__';
/** What file systems allow. */
const MAX_NAME_BYTES = 255;
/** Hive's own list, with what Windows refuses, and a space or a dot where it would be dropped. */
const UNSAFE = /[^ -~\x80-\uffff]|["#%'*/:=?\\{[\]^<>|]|[ .]$/g;

const percent = (char: string) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Nothing for a folder of another kind. */
export function parseFolderName(name: string): [column: string, text: string | null] | undefined {
  const at = name.indexOf('=');
  if (at < 1) return undefined;
  const text = name.slice(at + 1);
  return [decode(name.slice(0, at)), text === NULL ? null : decode(text)];
}

export function folderName(column: string, value: unknown): string {
  // Readers pass over names that start with these.
  const key = column.replace(UNSAFE, percent).replace(/^[_.]/, percent);
  // Spark refuses a table with a folder that has nothing after its `=`.
  if (value === null || value === undefined || value === '') return `${key}=${NULL}`;
  const text = textOf(value);
  const refuse = (why: string) => unwritable(`its ${column}, ${brief(value)}, can't name a folder: ${why}.`);
  if (text === undefined) throw refuse('use a string, a number, a boolean or a date');
  if (/\p{Surrogate}/u.test(text)) throw refuse('it holds half of a surrogate pair');
  const escaped = text.replace(UNSAFE, percent);
  const name = `${key}=${text === NULL || /^null$/i.test(text) ? escaped.replace(/./, percent) : escaped}`;
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  throw refuse(`the name would pass ${MAX_NAME_BYTES} bytes. Partition by a shorter value, such as its hash`);
}

function textOf(value: unknown): string | undefined {
  if (!(value instanceof Date))
    return /^(string|number|bigint|boolean)$/.test(typeof value) ? String(value) : undefined;
  if (Number.isNaN(value.getTime())) return undefined;
  return value
    .toISOString()
    .replace(/T00:00:00\.000Z$|(\.000)?Z$/, '')
    .replace('T', ' ');
}
