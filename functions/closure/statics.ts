import { marksOf } from '../../core/lifetimes/state-marks.js';
import type { StaticField } from '../../core/protocol/code.js';
import { staticPrivateField } from './private-members.js';

/** Each field as it was when first asked about: what tasks have done to it since is their own business. */
const firstMarks = new WeakMap<object, Map<string, Map<string, number>>>();

/** The first value in a static field that the driver has otherwise. */
export function staticDifference(Class: object, { name, label, marks }: StaticField): string | undefined {
  const known = firstMarks.get(Class) ?? new Map<string, Map<string, number>>();
  const read = () =>
    name.startsWith('#') ? staticPrivateField(Class, name) : Object.getOwnPropertyDescriptor(Class, name)?.value;
  const own = known.get(name) ?? new Map(marksOf(label, read()));
  firstMarks.set(Class, known.set(name, own));
  return marks.find(([path, mark]) => own.get(path) !== mark)?.[0];
}
