// What `lambda-rdd` is on an executor. It has the same names as driver/index.ts.
import { driverOnly } from './driver-only.js';

export { LambdaRddError, NotSerializableError, TaskFailedError } from '../core/errors.js';
export { lazy } from '../core/lifetimes/lazy.js';
export { singleton } from '../core/lifetimes/singleton.js';
export { TaskContext } from '../core/lifetimes/task-context.js';
export { HashPartitioner } from '../core/routing.js';
export { serializable } from '../core/sharing/serializable.js';
export { transient } from '../core/sharing/transient.js';

export const Context = driverOnly('Context');
export const RangePartitioner = driverOnly('RangePartitioner');
export const RDD = driverOnly('RDD');
export const StreamingContext = driverOnly('StreamingContext');
