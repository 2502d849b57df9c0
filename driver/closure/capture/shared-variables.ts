import { FunctionSource } from '../homes/function-source.js';
import type { CapturedFunction } from './functions.js';
import type { CapturedVariable } from './variables.js';
import type { Walk } from './walk.js';

interface User {
  captured: CapturedFunction;
  variable: CapturedVariable;
}

type Setter = (value: unknown) => void;

/**
 * Each function is compiled alone, with variables of its own. Where one of them assigns to a variable that another
 * uses, both get the same box instead. A class is compiled once, so it boxes whatever might ever be shared.
 */
export function boxSharedVariables(walk: Walk): void {
  const usersByDeclaration = new Map<string, User[]>();
  for (const captured of walk.functions) {
    for (const variable of captured.variables) {
      if (!variable.copyOf?.isReassigned) continue;
      const users = usersByDeclaration.get(variable.copyOf.declaration) ?? [];
      users.push({ captured, variable });
      usersByDeclaration.set(variable.copyOf.declaration, users);
    }
  }
  for (const users of usersByDeclaration.values()) {
    const groups = users.some(isWriter) ? byInstance(users) : users.map(user => [user]);
    for (const group of groups) {
      if (!(group.length > 1 && group.some(isWriter)) && !group.some(({ captured }) => captured.node.class)) continue;
      const slot = walk.add({ kind: 'box', value: group[0].variable.slot });
      for (const { variable } of group) Object.assign(variable, { slot, isCell: true });
    }
  }
}

function isWriter({ variable }: User): boolean {
  return variable.free.uses.some(use => use.isWrite);
}

/** Each call of a function makes new instances of its variables. */
function byInstance(users: User[]): User[][] {
  if (users[0].variable.copyOf?.isTopLevel) return [users];
  const byValue = new Map<unknown, User[]>();
  for (const user of users) {
    const alike = byValue.get(user.variable.copyOf?.value) ?? [];
    alike.push(user);
    byValue.set(user.variable.copyOf?.value, alike);
  }
  return [...byValue.values()].flatMap(alike => (alike.length > 1 ? byMarking(alike) : [alike]));
}

/** The engine doesn't say which instance a function sees. So each instance briefly holds the list of its users. */
function byMarking(users: User[]): User[][] {
  const groups = new Set<User[]>();
  const undo: (() => void)[] = [];
  // Classes last: they are the hardest to pause in, and the last of all needs no pause.
  const ordered = users.toSorted(
    (a, b) => Number(a.captured.syntax.form === 'class') - Number(b.captured.syntax.form === 'class'),
  );
  try {
    for (const user of ordered) {
      const { fn } = user.captured.source;
      const { name } = user.variable.free;
      const value = new FunctionSource(fn).lookUp(name)?.value;
      if (groups.has(value as User[])) {
        (value as User[]).push(user);
        continue;
      }
      const group = [user];
      groups.add(group);
      const set = user === ordered.at(-1) ? undefined : setterOf(user);
      set?.(group);
      undo.push(() => set?.(value));
    }
  } finally {
    for (const restore of undo.reverse()) restore();
  }
  return [...groups];
}

function setterOf({ captured: { source }, variable }: User): Setter | undefined {
  const { name } = variable.free;
  return source.evaluateAbout(name, `__rddValue => { ${name} = __rddValue }`)?.value as Setter | undefined;
}
