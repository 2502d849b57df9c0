import { classNameOf } from '../../../core/class-name.js';
import { NotSerializableError } from '../../../core/errors.js';
import type { Culprit, Visit } from '../capture/walk.js';

const MAX_CULPRITS_SHOWN = 20;
const MAX_STEPS_SHOWN = 12;
const ON_EXECUTOR = 'Build it on the executor: singleton(() => …), or a module-level const.';

/** One error for all that can't leave the driver. `subject` is `Task` or `Broadcast`. */
export function refusal(
  subject: string,
  culprits: readonly Culprit[],
  isLibrary: (fn: object) => boolean,
): NotSerializableError {
  const shown = culprits.slice(0, MAX_CULPRITS_SHOWN).map(culprit => ({ culprit, path: pathTo(culprit, isLibrary) }));
  const blocks = shown.map(({ culprit, path }) =>
    [`${culprit.what} cannot leave the driver`, `at ${culprit.visit.site}`, path, remedyFor(culprit)].join('\n  '),
  );
  if (culprits.length > shown.length) blocks.push(`… and ${culprits.length - shown.length} more`);
  const message = `${subject} not serializable: ${blocks.join('\n\nAlso, ')}`;
  return new NotSerializableError(message, shown[0].path);
}

/** `this → Enricher.client → Client.connection → Socket`, or `config.pools[0] → Pool.socket → Socket`. */
function pathTo({ visit, what, kind }: Culprit, isLibrary: (fn: object) => boolean): string {
  const visits: Visit[] = [];
  for (let step: Visit | undefined = visit; step?.parent; step = step.parent) visits.push(step);
  let steps: string[] = [];
  for (const { via, key, parent } of visits.reverse()) {
    const holder = parent?.value as object;
    if (via === 'variable' && !isLibrary(holder)) steps.push(String(key));
    if (via !== 'property') continue;
    const member =
      typeof key === 'string' && /^#?[\p{ID_Start}$_][\p{ID_Continue}$]*(?:\(.*\))?$/u.test(key)
        ? `.${key}`
        : `[${String(key)}]`;
    const owner = ownerName(holder);
    if (owner || steps.length === 0) steps.push((owner ?? 'value') + member);
    else steps[steps.length - 1] = abridged(steps[steps.length - 1] + member);
  }
  if (steps.length > MAX_STEPS_SHOWN)
    steps = [...steps.slice(0, MAX_STEPS_SHOWN / 2), '…', ...steps.slice(-MAX_STEPS_SHOWN / 2)];
  return [...steps, kind === 'function' ? 'function' : what.replace(/^an? | with .*/g, '')].join(' → ');
}

function abridged(step: string): string {
  return step.length > 120 ? `${step.slice(0, 60)}…${step.slice(-40)}` : step;
}

/** The class of a holder, unless that is a plain container. */
function ownerName(holder: object): string | undefined {
  if (typeof holder === 'function') return undefined;
  const name = classNameOf(Object.getPrototypeOf(holder));
  return ['Object', 'Array', 'Map', 'Set'].includes(name) ? undefined : name;
}

function remedyFor({ visit, kind, remedy }: Culprit): string {
  if (remedy) return remedy;
  const name = kind === 'proxy' ? '' : classNameOf(Object.getPrototypeOf(visit.value));
  const remedies: Partial<Record<Culprit['kind'], string>> = {
    promise: 'Await it on the driver and use its value, or start it on the executor: singleton(async () => …).',
    iterator: 'Spread it into an array first, or call the generator inside the callback.',
    proxy: `Pass its plain data instead. ${ON_EXECUTOR}`,
    private: `Say how it travels: serializable(${name}, { save, restore }). ${ON_EXECUTOR}`,
    native: `${ON_EXECUTOR} Or say how it travels: serializable(${name}, { save, restore }).`,
    driver: 'Jobs start only on the driver: collect() the data first and broadcast it, or use a join.',
  };
  const first = remedies[kind] ?? ON_EXECUTOR;
  const field = fieldToLeave(visit);
  return field ? `${first} Or leave it behind: ${field}.` : first;
}

/** The outermost field of a class on the way to the culprit, since that class is the likeliest to be the user's. */
function fieldToLeave(culprit: Visit): string | undefined {
  let advice: string | undefined;
  for (let visit = culprit; visit.parent && visit.via === 'property'; visit = visit.parent) {
    const { parent, key } = visit;
    if (typeof key !== 'string' || key.endsWith(')') || key.startsWith('#')) continue;
    const owner = ownerName(parent.value as object);
    if (owner) advice = `transient(${owner}, '${key}')`;
    else if (!advice && parent.via === 'variable' && typeof parent.value === 'object')
      advice = `transient(${String(parent.key)}, '${key}')`;
  }
  return advice;
}
