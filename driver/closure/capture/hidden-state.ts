// What an instance holds besides its properties: #private fields, and entries under it in its class's weak collections.
import { types } from 'node:util';
import type { ObjectNode, Slot } from '../../../core/protocol/code.js';
import { privateFieldsOf } from '../../../core/sharing/inspector.js';
import type { FunctionSource } from '../homes/function-source.js';
import { classesOf } from '../homes/members.js';
import type { Visit, Walk } from './walk.js';

/** A weak collection that an executor makes for itself, along with a class. */
export interface SideTable {
  table: WeakMap<object, unknown> | WeakSet<object>;
  Class: object;
  /** The variable around the class that holds it. */
  name: string;
}

/** Says whether all of the object's #private members could be read. */
export function capturePrivateFields(walk: Walk, visit: Visit, node: ObjectNode): boolean {
  const object = visit.value as object;
  // The engine lists them in the order in which they were added, and doesn't say whose each is.
  const held = privateFieldsOf(object);
  node.privates = [];
  for (const Class of classesOf(Object.getPrototypeOf(object)).reverse()) {
    const source = walk.sourceOf(Class);
    const members = source.syntax?.privateMembers.filter(({ isStatic }) => !isStatic) ?? [];
    if (members.length === 0) continue;
    if (!source.script) return false;
    const names = members.filter(({ isField }) => isField).map(({ name }) => name);
    const fields = held.splice(0, names.length);
    if (names.some((name, at) => fields[at]?.[0] !== name)) return false;
    const values = fields.map(([name, value]) => walk.slot(value, visit, 'property', name));
    node.privates.push({ class: walk.slot(Class, visit), names, values });
  }
  if (node.privates.length === 0) node.privates = undefined;
  return held.length === 0;
}

/**
 * Compilers turn #private members into weak collections for old targets, and older packages do the same by hand. With
 * `isVital` unset the collection may as well be a cache, so an entry that can't travel is left out.
 */
export function captureSideEntries(walk: Walk, visit: Visit, isVital: boolean): ObjectNode['sideEntries'] {
  const object = visit.value as object;
  const entries: [Slot, Slot][] = [];
  const tables = classesOf(Object.getPrototypeOf(object)).flatMap(Class => sideTablesOf(walk, walk.sourceOf(Class)));
  for (const side of new Map(tables.map(each => [each.table, each])).values()) {
    const { table, Class, name } = side;
    const isMap = types.isWeakMap(table);
    if (!(isMap ? WeakMap : WeakSet).prototype.has.call(table, object)) continue;
    const value = isMap ? WeakMap.prototype.get.call(table, object) : undefined;
    if (!isVital && !walk.canCarry(table, value, visit)) continue;
    const slot = walk.homes.publicHome(table)
      ? walk.slot(table, visit)
      : walk.standFor(table, () => ({ kind: 'enclosed', around: walk.slot(Class, visit), name }));
    entries.push([slot, walk.slot(value, visit, 'property', name)]);
  }
  return entries.length > 0 ? entries : undefined;
}

/** The collections of a class that travels by value are copies, with entries of their own, unless it remakes them. */
function sideTablesOf(walk: Walk, source: FunctionSource): SideTable[] {
  let tables = walk.sideTables.get(source.fn);
  if (!tables) {
    const isWeak = (value: unknown) => types.isWeakMap(value) || types.isWeakSet(value);
    const names = new Set(
      source.internals.scopes.flatMap(scope => Object.keys(scope).filter(name => isWeak(scope[name]))),
    );
    const { homes } = walk;
    const hasHome = names.size > 0 && source.script && (homes.publicHome(source.fn) ?? homes.definitionHome(source));
    tables = [...names].flatMap(name => {
      const table = source.lookUp(name)?.value as SideTable['table'];
      const isOwn = hasHome || homes.publicHome(table) || source.loweredMembers?.variables.includes(name);
      return isOwn && isWeak(table) && source.script ? { table, Class: source.fn, name } : [];
    });
    walk.sideTables.set(source.fn, tables);
  }
  return tables;
}
