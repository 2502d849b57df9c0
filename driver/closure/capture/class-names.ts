import { textOf } from '../../../core/class-name.js';
import { uniqueId } from '../../../core/lifetimes/unique-id.js';
import { contentHash } from '../../../core/sharing/content-hash.js';

const names = new WeakMap<object, { id: string; key: string }>();
const classesById = new Map<string, WeakRef<object>>();
const counts = new Map<string, number>();

/** The names of a class that travels by value. Its id is the same in the next run, so saved rows can be read then. */
export function valueClassName(Class: object): { id: string; key: string } {
  let name = names.get(Class);
  if (!name) {
    const label: unknown = Object.getOwnPropertyDescriptor(Class, 'name')?.value;
    const hash = contentHash(textOf(Class)).slice(0, 8);
    const stem = `${typeof label === 'string' ? label : ''}@${hash}`;
    const ordinal = counts.get(stem) ?? 0;
    counts.set(stem, ordinal + 1);
    name = { id: ordinal === 0 ? stem : `${stem}#${ordinal}`, key: uniqueId() };
    names.set(Class, name);
    classesById.set(name.id, new WeakRef(Class));
  }
  return name;
}

export function valueClassById(id: string): object | undefined {
  return classesById.get(id)?.deref();
}
