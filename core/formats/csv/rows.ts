import type { CsvSettings } from '../../protocol/files.js';
import { unreadable } from '../input-file.js';
import { setField } from '../record-fields.js';
import { looseName } from './header.js';
import type { Layout } from './layout.js';
import { CsvRefusal } from './refusal.js';
import { converters } from './values.js';

/** Turns the fields of a record into a row, or a `Refusal`. */
export type RowMaker = (fields: string[]) => unknown;

/** `header` holds the names of the file's own header, if it has one. */
export function rowMaker(
  fileName: string,
  header: string[] | undefined,
  layout: Layout,
  settings: CsvSettings,
): RowMaker {
  const { schema } = settings;
  const names = header ?? (typeof settings.header === 'object' ? settings.header : schema?.map(([name]) => name));
  if (!names) return fields => fields;

  // A spreadsheet may add empty columns on the right, to some rows or to all.
  const width = Math.max(1, names.findLastIndex(name => name !== '') + 1);
  const keys = names.map((name, index) => name || `_c${index}`);
  const wrongWidth = (fields: string[]) => {
    if (fields.length >= width && fields.slice(names.length).every(field => field.trim() === '')) return undefined;
    const delimiter = JSON.stringify(layout.dialect.delimiter);
    return new CsvRefusal(
      `it has ${fields.length} field${fields.length === 1 ? '' : 's'}, not ${width} (${keys.slice(0, 8).join(', ')}` +
        `${keys.length > 8 ? ', …' : ''}). If that is not the header, or ${delimiter} not the delimiter, ` +
        'pass { skipLines } or { delimiter }',
    );
  };
  const twice = (name: string) => {
    const remedy = 'Name the columns yourself: { header: [...], skipLines: 1 }.';
    return unreadable(fileName, `two of its columns are named ${JSON.stringify(name)}. ${remedy}`);
  };

  if (!schema) {
    const repeated = keys.find((key, index) => keys.indexOf(key) < index);
    if (repeated !== undefined) throw twice(repeated);
    const blank = Object.fromEntries(keys.slice(0, width).map(key => [key, '']));
    return fields => {
      const refusal = fields.length === width ? undefined : wrongWidth(fields);
      if (refusal) return refusal;
      // A copy has its shape at once, and an own `__proto__` is then assigned like any other field.
      const row = { ...blank };
      for (let index = 0; index < width; index++) row[keys[index]] = fields[index];
      for (let index = width; index < keys.length; index++) if (fields[index]?.trim()) row[keys[index]] = fields[index];
      return row;
    };
  }

  const indexes = schema.map(([name]) => {
    const matching = (same: (key: string) => boolean) => keys.flatMap((key, index) => (same(key) ? index : []));
    const exact = matching(key => key === name);
    const found = exact.length > 0 ? exact : matching(key => looseName(key) === looseName(name));
    if (found.length > 1) throw twice(name);
    if (found.length === 1) return found[0];
    const remedy = 'Mend the schema; or, if the file has no header, pass { header: false }.';
    throw unreadable(fileName, `it has no column ${JSON.stringify(name)}, only: ${keys.join(', ')}. ${remedy}`);
  });
  const sample = layout.sample.filter(fields => !wrongWidth(fields));
  const columns = schema.map(([, type], at) => ({ type, samples: sample.map(fields => fields[indexes[at]] ?? '') }));
  const convert = converters(columns, settings, layout.dialect.delimiter);
  return fields => {
    const refusal = fields.length === width ? undefined : wrongWidth(fields);
    if (refusal) return refusal;
    const row = {};
    for (let at = 0; at < indexes.length; at++) {
      const field = fields[indexes[at]] ?? '';
      const value = convert[at](field);
      if (value instanceof CsvRefusal) {
        return new CsvRefusal(`${JSON.stringify(field.slice(0, 80))} in the column ${keys[indexes[at]]} ${value.why}`);
      }
      setField(row, schema[at][0], value);
    }
    return row;
  };
}
