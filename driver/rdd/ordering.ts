import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { OrderKind } from '../../core/protocol/operator.js';
import type { CallSite } from '../call-site.js';
import { factsOf } from '../callbacks/facts.js';
import type { Rule } from '../check-options.js';
import type { Node } from '../lineage/node.js';
import { narrow } from '../lineage/primitives.js';
import { check } from './arguments.js';

const ORDERING: Rule = {
  expected: 'a function, { key: function } or { compare: function }',
  accepts(value) {
    if (typeof value !== 'object' || value === null) return typeof value === 'function';
    const [[name, fn] = [], ...rest] = Object.entries(value);
    return rest.length === 0 && (name === 'key' || name === 'compare') && typeof fn === 'function';
  },
};

export interface Order {
  by: OrderKind;
  fn: unknown;
}

/** A bare function that can't see a second row is a key. Any other is judged by its `length`, which tasks then check. */
export function orderOf(site: CallSite, ordering: unknown): Order {
  check(site, 'callback', ordering, ORDERING);
  if (typeof ordering !== 'function') {
    const { key, compare } = ordering as { key?: unknown; compare?: unknown };
    return key ? { by: 'key', fn: key } : { by: 'comparator', fn: compare };
  }
  if (factsOf(ordering).ignores(1)) return { by: 'key', fn: ordering };
  return { by: ordering.length >= 2 ? 'guessed comparator' : 'guessed key', fn: ordering };
}

/** The rows as `[key, row]` pairs, if the order goes by a key. */
export function keyedFor({ by, fn }: Order, rows: Node, site: CallSite): Node | undefined {
  if (by === 'guessed key') return narrow([rows], site, { op: 'guessKey' }, { values: [fn] });
  return by === 'key'
    ? narrow([rows], site, { op: 'row', method: 'keyBy', id: uniqueId() }, { values: [fn] })
    : undefined;
}
