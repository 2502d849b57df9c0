// What `lambda-rdd` is on an executor. It has the same names as driver/index.ts.
import { driverOnly } from './closure/driver-only.js';

export { LambdaRddError, NotSerializableError, TaskFailedError } from '../core/errors.js';
export { HashPartitioner } from '../core/routing.js';
export { lazy } from '../core/sharing/lazy.js';
export { serializable } from '../core/sharing/serializable.js';
export { singleton } from '../core/sharing/singleton.js';
export { TaskContext } from '../core/sharing/task-context.js';
export { transient } from '../core/sharing/transient.js';

export const Context = driverOnly('Context');
export const RangePartitioner = driverOnly('RangePartitioner');
export const RDD = driverOnly('RDD');
export const StreamingContext = driverOnly('StreamingContext');
