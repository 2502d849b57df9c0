// What `lambda-rdd` is on an executor. It has the same names as driver/index.ts.
import { LambdaRddError } from '../core/errors.js';

export { LambdaRddError, NotSerializableError, TaskFailedError } from '../core/errors.js';
export { Broadcast } from '../core/sharing/broadcast.js';
export { lazy } from '../core/sharing/lazy.js';
export { serializable } from '../core/sharing/serializable.js';
export { singleton } from '../core/sharing/singleton.js';
export { TaskContext } from '../core/sharing/task-context.js';
export { transient } from '../core/sharing/transient.js';

/** A class that a module may construct while it is evaluated, and that fails only when its instance is used. */
function driverOnly(name: string): new () => object {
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
  return Inert;
}

export const Context = driverOnly('Context');
export const RDD = driverOnly('RDD');
export const StreamingContext = driverOnly('StreamingContext');
