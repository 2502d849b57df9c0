import { markDriverOnly } from '../core/codec/unserializable.js';
import { LambdaRddError } from '../core/errors.js';

/** A class that a module may construct while it is evaluated, and that fails only when its instance is used. */
export function driverOnly(name: string): new () => object {
  const Inert = { [name]: class {} }[name];
  const refuse = (_: object, key: string | symbol) => {
    // Promises and inspectors probe for these.
    if (typeof key === 'symbol' || key === 'then') return undefined;
    throw new LambdaRddError(
      'INVALID_USE',
      `${name}.${key} can't be used on an executor: jobs start only on the driver. ` +
        'If a module does this while it loads, move that line into a function, or into the script that runs the job.',
    );
  };
  Object.setPrototypeOf(Inert.prototype, new Proxy({}, { get: refuse }));
  markDriverOnly(Inert);
  return Inert;
}
