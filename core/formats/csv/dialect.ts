import Papa from 'papaparse';
import type { CsvSettings } from '../../protocol/files.js';

/**
 * How a file spells its fields. Papa Parse cuts a record into fields. It can't start in the middle of a file, so
 * where a record ends is decided here, by the same rule: a quote opens a field only as its first character.
 */
export class Dialect {
  readonly delimiter: string;
  readonly quote: string | false;
  readonly #backslashes: boolean;
  readonly #parser: Papa.Parser;
  readonly #quotedField: RegExp;

  constructor(delimiter: string, settings: Pick<CsvSettings, 'quote' | 'escape'>) {
    this.delimiter = delimiter;
    this.quote = settings.quote;
    this.#backslashes = settings.escape !== undefined;
    const quoteChar = this.quote || '"';
    this.#parser = new Papa.Parser({ delimiter, quoteChar, newline: '\n', fastMode: false });
    const [d, q] = [delimiter, quoteChar].map(char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
    this.#quotedField = new RegExp(`(?<=^|${d})${q}(?:[^${q}\\\\]|\\\\[^]|${q}${q})*${q}`, 'g');
  }

  hasQuote(text: string): boolean {
    return this.quote !== false && text.includes(this.quote);
  }

  /** Whether a quoted field is open at the end of a line, given whether one was at its start. */
  endsInQuotes(line: string, startsInQuotes: boolean): boolean {
    const { quote } = this;
    if (!quote) return false;
    let inQuotes = startsInQuotes;
    for (let at = line.indexOf(quote); at >= 0; at = line.indexOf(quote, at + 1)) {
      if (!inQuotes) inQuotes = at === 0 || line[at - 1] === this.delimiter;
      else if (this.#backslashes && isEscaped(line, at)) continue;
      else if (line[at + 1] === quote) at++;
      else inQuotes = false;
    }
    return inQuotes;
  }

  /** `undefined` when text follows a field's closing quote. */
  fieldsOf(record: string): string[] | undefined {
    if (!this.hasQuote(record)) return record.split(this.delimiter);
    const text = this.#backslashes && record.includes('\\') ? this.#doubleQuotes(record) : record;
    const { data, errors } = this.#parser.parse(`${text}\n`, 0, true) as Papa.ParseResult<string[]>;
    return errors.length === 0 && data.length === 1 ? data[0] : undefined;
  }

  /** Papa Parse has an escape character, but takes the `\\"` that ends a field for an escaped quote. */
  #doubleQuotes(record: string): string {
    const plain = (pair: string, char: string) => (char === this.quote ? char + char : char === '\\' ? char : pair);
    return record.replace(this.#quotedField, field => field.replace(/\\([\s\S])/g, plain));
  }
}

function isEscaped(line: string, index: number): boolean {
  let start = index;
  while (line[start - 1] === '\\') start--;
  return (index - start) % 2 === 1;
}
