const seen = new WeakSet<object>();
let prototypes: WeakRef<object>[] = [];

/** Remembers that `transient` or `serializable` named a class. */
export function noteDeclaredClass(prototype: object): void {
  if (seen.has(prototype)) return;
  seen.add(prototype);
  prototypes.push(new WeakRef(prototype));
}

/** Their prototypes. A task may meet such a class without its closure ever naming it. */
export function declaredClasses(): object[] {
  prototypes = prototypes.filter(prototype => prototype.deref());
  return prototypes.flatMap(prototype => prototype.deref() ?? []);
}
