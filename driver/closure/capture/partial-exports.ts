// Compilers turn `limit` into `exports.limit` or `job_1.limit`. The other exports of driver code must not come along.

import { types } from 'node:util';
import { textOf } from '../../../core/class-name.js';
import { type ObjectNode, PLAIN_PROPERTY, type Slot } from '../../../core/protocol/code.js';
import { ownValues } from '../../../core/sharing/property-path.js';
import type { FreeName } from '../../syntax/function-syntax.js';
import type { Visit, Walk } from './walk.js';

function isNamespace(exports: object): boolean {
  const tag: unknown = Object.getOwnPropertyDescriptor(exports, Symbol.toStringTag)?.value;
  return tag === 'Module' || Object.hasOwn(exports, '__esModule');
}

/** Anything else that a script gives to `module.exports`, or an object that is used as a whole, is a value like any other. */
export function isListOfExports(exports: object, { members }: FreeName): boolean {
  if (types.isProxy(exports) || isNamespace(exports)) return true;
  const prototype = Object.getPrototypeOf(exports);
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return isPlain && members?.every(name => Object.hasOwn(exports, name) || !(name in exports)) === true;
}

/** A copy that holds only the members that are named. */
export function partialExports(walk: Walk, visit: Visit, { name, members }: FreeName, exports: object): Slot {
  const partial = walk.partialExports.get(exports) ?? {
    ref: walk.add({ kind: 'object', properties: [] }),
    names: new Set(),
  };
  walk.partialExports.set(exports, partial);
  const { properties } = walk.nodes[partial.ref.ref] as ObjectNode;
  const wanted = new Set(members ?? ownValues(exports).map(([key]) => key));
  for (const member of wanted) {
    if (partial.names.has(member)) continue;
    partial.names.add(member);
    const value: unknown = Reflect.get(exports, member);
    // A method of the object reads other members.
    const text = isNamespace(exports) || textOf(value).startsWith('class') ? '' : textOf(value);
    for (const [, other] of text.matchAll(/\bthis\??\.([\w$]+)/g)) if (Object.hasOwn(exports, other)) wanted.add(other);
    properties?.push(
      PLAIN_PROPERTY,
      member,
      walk.slot(value, visit, 'variable', members ? member : `${name}.${member}`),
    );
  }
  return partial.ref;
}
