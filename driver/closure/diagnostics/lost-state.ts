import { relative } from 'node:path';
import { types } from 'node:util';
import { isObject, ownValues } from '../../../core/sharing/property-path.js';
import type { Walk } from '../capture/walk.js';
import type { LoadedModule } from '../homes/loaded-modules.js';
import { packageOf } from '../homes/packages.js';

const PROCESS_CLOCK = /\bperf(?:ormance)?\.now\(|\bhrtime\b/;
const MAX_OBJECTS_SEARCHED = 20_000;

/** Warnings about copies that a task would find otherwise than the driver does. */
export function* lostState(walk: Walk): Generator<string> {
  const dropped = new Set(walk.weakCopies.flatMap(({ waiting }) => waiting.map(([key]) => key)));
  for (const module of dropped.size > 0 ? walk.homes.projectModules : []) {
    if (!holdsAny(module, dropped)) continue;
    yield `A weak collection that the callback of ${walk.weakCopies[0].visit.site} uses has keys inside the exports of ` +
      `${relative(process.cwd(), module.file)}. Tasks have their own of those, so these entries are left behind. ` +
      'Keep the collection in that module, or key it by an id.';
  }
  for (const { source, visit, variables } of walk.functions) {
    const holdsTimes = () => variables.some(({ copyOf }) => copyOf && typeof copyOf.value !== 'function');
    const file = visit.parent && PROCESS_CLOCK.test(source.text) && holdsTimes() ? source.moduleFile : undefined;
    if (!file) continue;
    yield `The callback of ${visit.site} uses something that ${packageOf(file)?.name ?? relative(process.cwd(), file)} made on ` +
      "the driver, and that reads the process's own clock. Any time that it has noted means another in a task. " +
      'Build it on the executor: singleton(() => …).';
  }
  const reader = walk.functions.find(
    ({ source }) => /\bReflect\.get(?:Own)?Metadata/.test(source.text) && !source.moduleFile,
  );
  const script = reader?.source.script;
  for (const { index } of script?.source.matchAll(/\bReflect\.defineMetadata\(/g) ?? []) {
    if (script?.syntax.surroundings(index, index).isTopLevel) {
      yield `The script calls Reflect.defineMetadata on the driver alone, and the callback of ${reader?.visit.site} may read that. ` +
        'Use a decorator, or make the call in a module.';
    }
  }
}

function holdsAny({ exports }: LoadedModule, wanted: ReadonlySet<unknown>): boolean {
  const reached = new Set<unknown>([exports]);
  for (const each of reached) {
    if (wanted.has(each)) return true;
    if (typeof each !== 'object' || each === null || types.isProxy(each) || reached.size > MAX_OBJECTS_SEARCHED)
      continue;
    const parts = Array.isArray(each)
      ? Object.values(Object.getOwnPropertyDescriptors(each)).map(part => part.value)
      : ownValues(each).map(([, part]) => part);
    for (const part of types.isMap(each) ? Map.prototype.values.call(each) : parts)
      if (isObject(part)) reached.add(part);
  }
  return false;
}
