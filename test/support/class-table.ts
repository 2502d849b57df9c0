/** Names each class as it is met, for tests that use the codec within one process. */
export function openClassTable() {
  const prototypes = [];
  return {
    idOf: prototype =>
      String(prototypes.includes(prototype) ? prototypes.indexOf(prototype) : prototypes.push(prototype) - 1),
    prototypeOf: id => prototypes[Number(id)],
  };
}
