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
  readonly #skipsSpaces: boolean;
  readonly #parser: Papa.Parser;
  /** Matches each field whole. Its groups are the spaces to skip, the quoted part and the rest. */
  readonly #field: RegExp;

  constructor(delimiter: string, settings: Pick<CsvSettings, 'quote' | 'escape' | 'skipSpaces'>) {
    this.delimiter = delimiter;
    this.quote = settings.quote;
    this.#backslashes = settings.escape !== undefined;
    this.#skipsSpaces = settings.skipSpaces === true;
    const quoteChar = this.quote || '"';
    this.#parser = new Papa.Parser({ delimiter, quoteChar, newline: '\n', fastMode: false });
    const [d, q] = [delimiter, quoteChar].map(char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
    const inside = this.#backslashes ? `[^${q}\\\\]|\\\\[^]` : `[^${q}]`;
    const quoted = this.quote ? `(?:${q}(?:${inside}|${q}${q})*${q})?` : '';
    this.#field = new RegExp(`(?<=^|${d})(${this.#skipsSpaces ? ' *' : ''})(${quoted})([^${d}]*)`, 'g');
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
      if (!inQuotes) inQuotes = this.#startsField(line, at);
      else if (this.#backslashes && isEscaped(line, at)) continue;
      else if (line[at + 1] === quote) at++;
      else inQuotes = false;
    }
    return inQuotes;
  }

  /** The fields of each record; `undefined` for one in which text follows a field's closing quote. */
  fieldsOf(records: string[]): (string[] | undefined)[] {
    const texts = this.#skipsSpaces || this.#backslashes ? records.map(record => this.#standard(record)) : records;
    const together = texts.some(text => this.hasQuote(text)) ? this.#parse(texts) : undefined;
    return together ?? texts.map(text => (this.hasQuote(text) ? this.#parse([text])?.[0] : text.split(this.delimiter)));
  }

  #parse(records: string[]): string[][] | undefined {
    const { data, errors } = this.#parser.parse(`${records.join('\n')}\n`, 0, true) as Papa.ParseResult<string[]>;
    return errors.length === 0 && data.length === records.length ? data : undefined;
  }

  #startsField(line: string, index: number): boolean {
    let start = index;
    while (this.#skipsSpaces && line[start - 1] === ' ') start--;
    return start === 0 || line[start - 1] === this.delimiter;
  }

  /** The record as RFC 4180 spells it. Papa Parse skips no spaces, and takes a closing `\\"` for an escaped quote. */
  #standard(record: string): string {
    if (!this.#skipsSpaces && !record.includes('\\')) return record;
    const plain = (pair: string, char: string) => (char === this.quote ? char + char : char === '\\' ? char : pair);
    return record.replace(
      this.#field,
      (_field, _spaces, quoted: string, rest: string) =>
        (this.#backslashes ? quoted.replace(/\\([\s\S])/g, plain) : quoted) + rest,
    );
  }
}

function isEscaped(line: string, index: number): boolean {
  let start = index;
  while (line[start - 1] === '\\') start--;
  return (index - start) % 2 === 1;
}
