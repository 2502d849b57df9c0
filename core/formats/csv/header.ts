import type { Dialect } from './dialect.js';
import { isFilled } from './title.js';

/** An empty row as a spreadsheet saves it. A quoted empty field is data. */
export function isBlank(record: string, fields: string[], dialect: Dialect): boolean {
  // Old Windows tools end a file with Ctrl-Z.
  return (record === '\x1a' || !fields.some(isFilled)) && !dialect.hasQuote(record);
}

/** `Unit Price`, `unit_price` and `unitPrice` are one name. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\u200b-]+/g, '');
}
