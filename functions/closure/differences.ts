import { marksOf } from '../../core/lifetimes/state-marks.js';
import type { ModuleVariable, StaticField } from '../../core/protocol/code.js';
import { isObject, ownValues } from '../../core/sharing/property-path.js';
import type { ModuleRecord } from '../modules/records.js';
import type { Registry } from '../modules/registry.js';
import { staticPrivateField } from './private-members.js';

// Compares the driver's modules and static fields with this container's. Only hashes of them can be sent for that.

type Marks = ModuleVariable['marks'];

/** By module or class, each variable as it was when first asked about. Later changes are the tasks' own. */
const firstMarks = new WeakMap<object, Map<string, Marks | undefined>>();

/** The path of the first value in a variable that the driver has otherwise. */
function firstDifference(owner: object, name: string, onDriver: Marks, read: () => Marks | undefined) {
  const known = firstMarks.get(owner) ?? new Map<string, Marks | undefined>();
  const own = known.get(name) ?? read();
  firstMarks.set(owner, known.set(name, own));
  const byPath = new Map(own);
  return own && onDriver.find(([path, mark]) => byPath.get(path) !== mark)?.[0];
}

export function staticDifference(Class: object, { name, label, marks }: StaticField): string | undefined {
  const read = () =>
    name.startsWith('#') ? staticPrivateField(Class, name) : Object.getOwnPropertyDescriptor(Class, name)?.value;
  return firstDifference(Class, name, marks, () => marksOf(label, read()));
}

/** Names the values that the driver's instances of modules hold, and this container's don't. */
export function differencesFrom(variables: readonly ModuleVariable[], registry: Registry): string[] {
  return variables.flatMap(variable => {
    const record = registry.record({ kind: 'bundled', id: variable.module });
    if (record.state !== 'done') return [];
    const path = firstDifference(record, variable.name, variable.marks, () => readMarks(record, variable));
    return path ? [`'${path}' of ${record.name}`] : [];
  });
}

/** Nothing for a name that the driver's compiler made up. */
function readMarks(record: ModuleRecord, { name, isExported }: ModuleVariable): Marks | undefined {
  if (isExported) {
    const exports = record.view('exports');
    return marksOf(name, isObject(exports) ? new Map(ownValues(exports)).get(name) : undefined);
  }
  try {
    return record.evaluateInside && marksOf(name, record.evaluateInside(name));
  } catch {
    return undefined;
  }
}
