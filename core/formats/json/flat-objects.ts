import { builderFor, type ShapeBuilder } from '../../codec/shape-builder.js';

const [SPACE, QUOTE, COMMA, MINUS, DOT, ZERO, COLON, BACKSLASH, OPEN, CLOSE] = Buffer.from(' ",-.0:\\{}');
/** V8 copies a shorter substring. A longer one would keep the whole block of text alive. */
const SHORT_CHARS = 12;
/** So many digits make an exact double, and then so does one division by a power of ten. */
const MAX_DIGITS = 15;
const LITERALS = [true, false, null];

/**
 * Reads lines that are flat objects with the same keys as an earlier one. `JSON.parse` puts every short string in
 * V8's table of names, which takes most of its time on such lines and leaves garbage that is slow to go. Whatever
 * is unusual is declined, so `JSON.parse` alone decides what is an error.
 */
export class FlatObjects {
  readonly #build: ShapeBuilder;
  readonly #labels: Uint16Array[];
  #text = '';
  #at = 0;
  #end = 0;
  #field = 0;

  private constructor(keys: string[], build: ShapeBuilder) {
    this.#build = build;
    this.#labels = keys.map(key => Uint16Array.from(JSON.stringify(key).split(''), char => char.charCodeAt(0)));
  }

  /** A reader for rows like this one, if it would be faster. */
  static like(row: unknown): FlatObjects | undefined {
    if (typeof row !== 'object' || row === null || Array.isArray(row)) return undefined;
    const values = Object.values(row);
    const strings = values.filter(value => typeof value === 'string');
    const short = strings.filter(text => text.length <= SHORT_CHARS).length;
    const isFlat = values.every(value => typeof value !== 'object' || value === null);
    if (!isFlat || values.length > 64 || short === 0 || 2 * short < strings.length) return undefined;
    const keys = Object.keys(row);
    const build = builderFor({ prototype: Object.prototype, keys });
    return build && new FlatObjects(keys, build);
  }

  /** The object that is exactly `text` from `start` to `end`, or nothing. */
  read(text: string, start: number, end: number): object | undefined {
    this.#text = text;
    this.#at = start;
    this.#end = end;
    this.#field = 0;
    const row = this.#build(this);
    return this.#at === end - 1 && text.charCodeAt(end - 1) === CLOSE ? row : undefined;
  }

  /** The next field's value, for the builder. */
  value(): unknown {
    const text = this.#text;
    const label = this.#labels[this.#field];
    let at = this.#at;
    // Each look stays inside the line, which has at least a value and a brace after the label.
    if (at + label.length + 4 > this.#end) return this.#decline();
    if (text.charCodeAt(at++) !== (this.#field++ === 0 ? OPEN : COMMA)) return this.#decline();
    if (text.charCodeAt(at) === SPACE) at++;
    for (let i = 0; i < label.length; i++) if (text.charCodeAt(at++) !== label[i]) return this.#decline();
    if (text.charCodeAt(at++) !== COLON) return this.#decline();
    if (text.charCodeAt(at) === SPACE) at++;
    if (at >= this.#end) return this.#decline();
    const first = text.charCodeAt(at);
    if (first === QUOTE) return this.#string(at);
    return first <= ZERO + 9 ? this.#number(at) : this.#literal(at);
  }

  #string(open: number): string | undefined {
    const text = this.#text;
    const shortEnd = Math.min(this.#end, open + SHORT_CHARS + 2);
    for (let at = open + 1; at < shortEnd; at++) {
      const code = text.charCodeAt(at);
      if (code === BACKSLASH || code < SPACE) break;
      if (code !== QUOTE) continue;
      this.#at = at + 1;
      return text.slice(open + 1, at);
    }
    const close = text.indexOf('"', open + 1);
    if (close < 0 || close >= this.#end || text.charCodeAt(close - 1) === BACKSLASH) return this.#decline();
    this.#at = close + 1;
    try {
      return JSON.parse(text.slice(open, close + 1));
    } catch {
      return this.#decline();
    }
  }

  /** An exponent is left unread, so the next step declines the line. */
  #number(start: number): number | undefined {
    const text = this.#text;
    const isNegative = text.charCodeAt(start) === MINUS;
    const first = isNegative ? start + 1 : start;
    let at = first;
    let dot = -1;
    let digits = 0;
    let scale = 1;
    for (; at < this.#end; at++) {
      const code = text.charCodeAt(at);
      if (code === DOT && dot < 0) dot = at;
      else if (code < ZERO || code > ZERO + 9) break;
      else {
        digits = digits * 10 + (code - ZERO);
        if (dot >= 0) scale *= 10;
      }
    }
    const wholeDigits = (dot < 0 ? at : dot) - first;
    if (wholeDigits === 0 || dot === at - 1 || wholeDigits > MAX_DIGITS) return this.#decline();
    if (wholeDigits > 1 && text.charCodeAt(first) === ZERO) return this.#decline();
    this.#at = at;
    if (at - first > MAX_DIGITS) return Number(text.slice(start, at));
    const size = dot < 0 ? digits : digits / scale;
    return isNegative ? -size : size;
  }

  #literal(at: number): unknown {
    const literal = LITERALS.find(each => this.#text.startsWith(String(each), at));
    if (literal === undefined) return this.#decline();
    this.#at = at + String(literal).length;
    return literal;
  }

  #decline(): undefined {
    this.#at = this.#end;
    return undefined;
  }
}
