import type { Rule } from '../check-options.js';

export const NAMES: Rule = {
  expected: 'a list of different names, at least one',
  accepts: value =>
    Array.isArray(value) &&
    value.length > 0 &&
    value.every(name => typeof name === 'string') &&
    new Set(value).size === value.length,
};

export const DELIMITER: Rule = {
  expected: "one character that is no line break or quote, such as ';' or '\\t'",
  accepts: value => typeof value === 'string' && /^[^\r\n"]$/.test(value),
};
