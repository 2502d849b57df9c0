/** Where a module keeps a class: below its exports, or below one of its top-level variables. */
export interface ModuleClass {
  /** A file's path from the driver's working folder, a built-in, `lambda-rdd`, or an external package. */
  module: string;
  variable?: string;
  /** Leads to the prototype. */
  path: string[];
}

export const LIBRARY_NAME = 'lambda-rdd';

export function isIdentifier(text: unknown): text is string {
  return typeof text === 'string' && /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(text);
}

export function moduleClassId({ module, variable, path }: ModuleClass): string {
  return JSON.stringify([module, variable ?? null, ...path]);
}

/** `undefined` for the id of a class that travels by value, and for nonsense. */
export function parseModuleClassId(id: string): ModuleClass | undefined {
  try {
    const [module, variable, ...path] = JSON.parse(id) as [string, string | null, ...string[]];
    const isSound = [module, variable ?? '', ...path].every(part => typeof part === 'string');
    // An id may come from a file, and an executor evaluates the variable: it must never be more than a name.
    return isSound && (variable === null || isIdentifier(variable))
      ? { module, variable: variable ?? undefined, path }
      : undefined;
  } catch {
    return undefined;
  }
}
