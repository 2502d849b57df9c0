import { marksOf } from '../../core/lifetimes/state-marks.js';
import type { ModuleVariable } from '../../core/protocol/code.js';
import { isObject, ownValues } from '../../core/sharing/property-path.js';
import type { ModuleRecord } from './records.js';
import type { Registry } from './registry.js';

/** Each variable as it was when first asked about: what tasks have done to it since is their own business. */
const firstMarks = new WeakMap<ModuleRecord, Map<string, Map<string, number>>>();

/** Names the values that the driver's instances of modules hold, and this container's don't. */
export function differencesFrom(variables: readonly ModuleVariable[], registry: Registry): string[] {
  return variables.flatMap(variable => {
    const record = registry.record({ kind: 'bundled', id: variable.module });
    if (record.state !== 'done') return [];
    const known = firstMarks.get(record) ?? new Map<string, Map<string, number>>();
    const own = known.get(variable.name) ?? readMarks(record, variable);
    if (!own) return [];
    firstMarks.set(record, known.set(variable.name, own));
    const differing = variable.marks.find(([path, mark]) => own.get(path) !== mark);
    return differing ? [`'${differing[0]}' of ${record.name}`] : [];
  });
}

/** Nothing for a name that the driver's compiler made up. */
function readMarks(record: ModuleRecord, { name, isExported }: ModuleVariable): Map<string, number> | undefined {
  if (isExported) {
    const exports = record.view('exports');
    return new Map(marksOf(name, isObject(exports) ? new Map(ownValues(exports)).get(name) : undefined));
  }
  try {
    return record.evaluateInside && new Map(marksOf(name, record.evaluateInside(name)));
  } catch {
    return undefined;
  }
}
