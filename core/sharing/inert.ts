const COUNT = 64;

/** It fits any pattern and is never `undefined`, so binding it to a parameter can't throw, and runs no default. */
export const inert: object = new Proxy(
  {},
  { get: (_, key) => (key === Symbol.iterator ? () => inertArguments.values() : inert) },
);

/** For a call that is ended before the function's first statement. */
export const inertArguments = new Array<object>(COUNT).fill(inert);
